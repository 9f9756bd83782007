"""Old and variant forms of kanji, as names keep them, and the forms in common use."""

import re
import unicodedata

# Each pair is a variant and its common form. NFKC folds the compatibility ideographs.
_PAIRS = """
    亞亜 惡悪 壓圧 圍囲 爲為 醫医 壹壱 稻稲 飮飲 隱隠 營営 榮栄 衞衛 驛駅 悅悦 閱閲 圓円 緣縁 艷艶
    鹽塩 奧奥 應応 橫横 歐欧 毆殴 黃黄 溫温 穩穏 假仮 價価 畫画 會会 壞壊 懷懐 繪絵 槪概 擴拡 殼殻
    覺覚 學学 嶽岳 樂楽 渴渇 勸勧 卷巻 寬寛 歡歓 罐缶 觀観 關関 陷陥 巖巌 顏顔 歸帰 氣気 龜亀 僞偽
    戲戯 犧犠 舊旧 據拠 擧挙 虛虚 峽峡 挾挟 狹狭 鄕郷 曉暁 區区 驅駆 勳勲 薰薫 徑径 惠恵 揭掲 溪渓
    經経 繼継 莖茎 螢蛍 輕軽 鷄鶏 藝芸 擊撃 缺欠 儉倹 劍剣 圈圏 檢検 權権 獻献 硏研 縣県 險険 顯顕
    驗験 嚴厳 效効 廣広 恆恒 鑛鉱 號号 國国 黑黒 濟済 碎砕 齋斎 劑剤 櫻桜 册冊 雜雑 參参 慘惨 棧桟
    蠶蚕 贊賛 殘残 絲糸 齒歯 兒児 辭辞 濕湿 實実 舍舎 寫写 釋釈 壽寿 收収 從従 澁渋 獸獣 縱縦 肅粛
    處処 緖緒 敍叙 奬奨 將将 涉渉 燒焼 稱称 證証 乘乗 剩剰 壤壌 孃嬢 條条 淨浄 狀状 疊畳 讓譲 釀醸
    囑嘱 觸触 寢寝 愼慎 眞真 盡尽 圖図 粹粋 醉酔 隨随 髓髄 數数 樞枢 瀨瀬 聲声 靜静 齊斉 攝摂 竊窃
    專専 戰戦 淺浅 潛潜 纖繊 踐践 錢銭 禪禅 曾曽 雙双 壯壮 搜捜 插挿 巢巣 爭争 瘦痩 總総 莊荘 裝装
    騷騒 增増 藏蔵 臟臓 卽即 屬属 續続 墮堕 體体 對対 帶帯 滯滞 臺台 瀧滝 擇択 澤沢 單単 擔担 膽胆
    團団 彈弾 斷断 癡痴 遲遅 晝昼 蟲虫 鑄鋳 廳庁 徵徴 聽聴 敕勅 鎭鎮 遞逓 鐵鉄 轉転 點点 傳伝 黨党
    盜盗 燈灯 當当 鬭闘 德徳 獨独 讀読 屆届 繩縄 貳弐 惱悩 腦脳 霸覇 廢廃 拜拝 賣売 麥麦 發発 髮髪
    拔抜 晚晩 蠻蛮 祕秘 濱浜 甁瓶 拂払 佛仏 倂併 竝並 變変 邊辺 辨弁 瓣弁 辯弁 舖舗 步歩 穗穂 寶宝
    豐豊 沒没 飜翻 每毎 萬万 滿満 麵麺 默黙 彌弥 譯訳 藥薬 與与 豫予 餘余 譽誉 搖揺 樣様 謠謡 來来
    賴頼 亂乱 覽覧 龍竜 兩両 獵猟 綠緑 淚涙 壘塁 勵励 禮礼 隸隷 靈霊 齡齢 曆暦 歷歴 戀恋 鍊錬 爐炉
    勞労 樓楼 郞郎 錄録 灣湾 亙亘 堯尭 槇槙 遙遥 瑤瑶 祿禄 穰穣 聰聡 晉晋 彥彦 戶戸 內内 吳呉 娛娯
    尙尚 敎教 靑青 淸清 稅税 說説 銳鋭 脫脱 絕絶 歲歳 產産 姬姫 旣既 鄰隣 戾戻 髙高 𠮷吉 﨑崎 嵜崎
    碕崎 㟢崎 邉辺 嶋島 嶌島 嶹島 冨富 栁柳 桺柳 桒桑 濵浜 舘館 峯峰 埜野 凉涼 曻昇 槗橋 𣘺橋 㐂喜
    𡈽土 圡土 𠀋丈 鷗鴎 檜桧 禰祢 蘆芦 邨村 杦杉 枩松 柗松 渕淵 渊淵 舩船 寳宝 悳徳 凜凛 巗巌 嵓岩
    嵒岩 﨔欅 靏鶴 靍鶴 鸖鶴 隝島 冝宜 龝秋 穐秋 秌秋 甼町 畄留 苅刈 菴庵 萠萌 薗園 蘒萩 裵裴 劔剣
    劒剣 釼剣 剱剣 壻婿 峩峨 廏厩 廐厩 濤涛 瀆涜 焰焔 禱祷 簞箪 繫繋 繡繍 萊莱 蔣蒋 蟬蝉 蠟蝋 醬醤
    顚顛 驒騨 鹼鹸 麴麹 俠侠 俱倶 吞呑 噓嘘 摑掴 曺曹 竸競 礒磯 圀国 秊年 寉鶴 凞熙 煕熙 熈熙 栢柏
    桝枡 杤栃 楳梅 莵菟 巛川 棊碁 弌一 弍二 弎三 卆卒 曵曳 仝同 籔藪 薮藪 篭籠 頰頬 剝剥 塡填 𠮟叱
"""
_COMMON = {ord(variant): common for variant, common in map(tuple, _PAIRS.split())}
_COMPATIBILITY = re.compile("[\u2f00-\u2fdf\uf900-\ufaff\U0002f800-\U0002fa1f]")
_SELECTORS = re.compile("[\ufe00-\ufe0f\U000e0100-\U000e01ef]")


def fold_kanji(text: str) -> str:
    """Return text with each kanji in its common form, so that 髙橋 equals 高橋.

    Variation selectors are dropped. All else is left as it is, in width and in case.
    """
    if text.isascii():
        return text
    text = _COMPATIBILITY.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return without_selectors(text).translate(_COMMON)


def without_selectors(text: str) -> str:
    """Return text without the invisible characters that choose a kanji's glyph."""
    return _SELECTORS.sub("", text)
