"""Counters: the words after a number, and how each changes the sound of both."""

import re

from earmark.models.text.ja.numerals import geminated, number_readings, value_of


def _table(text: str) -> dict[str, list[str]]:
    """Read entries of `written/written:reading/reading`."""
    entries = (entry.split(":") for entry in text.split())
    return {key: ways.split("/") for keys, ways in entries for key in keys.split("/")}


COUNTERS = _table("""
    つ:ツ 個/箇/コ:コ 本:ホン 枚:マイ 冊:サツ 台:ダイ 匹:ヒキ 頭:トー 羽:ワ 杯:ハイ 着:チャク
    足:ソク 人:ニン 人前:ニンマエ 名:メー 歳/才:サイ 代:ダイ 世:セー 世紀:セーキ 世帯:セタイ
    世代:セダイ 年:ネン 年度:ネンド 月:ガツ 日:ニチ 週:シュー 時:ジ 時間:ジカン 分:フン 秒:ビョー
    泊:ハク 晩:バン ヶ月/ケ月/か月/カ月/ヵ月/箇月:カゲツ ヶ国/ケ国/か国/カ国/ヵ国/箇国:カコク
    周年:シューネン ヶ所/ケ所/か所/カ所/ヵ所/箇所:カショ ヶ年/ケ年/か年/カ年/ヵ年:カネン
    分の:ブンノ/フンノ ヶ条/か条/カ条/箇条:カジョー 回:カイ 階:カイ 度:ド 番:バン 号:ゴー 位:イ
    等:トー 級:キュー 段:ダン 円:エン 銭:セン 割:ワリ 厘:リン 倍:バイ 点:テン 件:ケン 軒:ケン 戸:コ
    棟:トー/ムネ 校:コー 社:シャ 店:テン 店舗:テンポ 局:キョク 曲:キョク 巻:カン 話:ワ 章:ショー
    節:セツ 条:ジョー 項:コー 部:ブ 編/篇:ヘン 遍:ヘン 版:ハン 班:ハン 発:ハツ 歩:ホ 票:ヒョー
    品:ヒン/シナ 俵:ヒョー 袋:フクロ 勝:ショー 敗:ハイ 戦:セン 試合:シアイ 連勝:レンショー
    連敗:レンパイ 連覇:レンパ 球:キュー 打:ダ 安打:アンダ 塁:ルイ 周:シュー 対:タイ 区:ク 期:キ
    次:ジ 席:セキ 議席:ギセキ 機:キ 基:キ 隻:セキ 艘:ソー 両:リョー 便:ビン 通:ツー 通り:トーリ
    組:クミ 種:シュ 種類:シュルイ 色:ショク 体:タイ 丁:チョー 丁目:チョーメ 番地:バンチ 畳:ジョー
    坪:ツボ 合:ゴー 升:ショー 尺:シャク 寸:スン 里:リ 口:クチ 皿:サラ 箱:ハコ 桁:ケタ 粒:ツブ
    切れ:キレ 束:タバ 部屋:ヘヤ 株:カブ 幕:マク 駅:エキ 行:ギョー 字:ジ 文字:モジ 語:ゴ 句:ク
    首:シュ 問:モン 列:レツ 面:メン 層:ソー 重:ジュー 滴:テキ 錠:ジョー 缶:カン 食:ショク 県:ケン
    市:シ 町:チョー 国:コク 党:トー 派:ハ 波:ハ 課:カ 科目:カモク 学期:ガッキ 作:サク 冠:カン
    強:キョー 弱:ジャク 輪:リン 児:ジ 頁:ページ 例:レー 型:ガタ %/パーセント:パーセント
    ページ:ページ ポイント:ポイント ポンド:ポンド キロ:キロ センチ:センチ セント:セント トン:トン
    カロリー:カロリー セット:セット チーム:チーム ケース:ケース クラス:クラス °C/°c:ド/ドシー °:ド
    km:キロ/キロメートル kg:キロ/キログラム cm:センチ/センチメートル mm:ミリ/ミリメートル m:メートル
    g:グラム mg:ミリグラム t:トン L/l:リットル ml/mL:ミリリットル cc:シーシー ha:ヘクタール
    m2:ヘーホーメートル/ヘーベー km2:ヘーホーキロメートル/ヘーホーキロ m3:リッポーメートル
    kcal:キロカロリー kW/kw:キロワット W:ワット V:ボルト Hz:ヘルツ hPa:ヘクトパスカル dB:デシベル
    GB:ギガ/ギガバイト MB:メガ/メガバイト TB:テラ/テラバイト
""")
COUNTERS["km/h"] = COUNTERS["km"]
# What may follow a counter, and is read otherwise on its own.
ENDINGS = _table("""
    間:カン 目:メ 中:ジュー/チュー 後:ゴ 前:マエ 半:ハン 頃:ゴロ 分:ブン 生:セー 代:ダイ 台:ダイ
    末:マツ 内:ナイ 超:チョー 強:キョー 弱:ジャク 余:ヨ 余り:アマリ 差:サ 制:セー 製:セー 産:サン
    組:グミ 付:ヅケ 付け:ヅケ 建て:ダテ 立て:ダテ 暮らし:グラシ 児:ジ 戦:セン 線:セン 室:シツ 機:キ
    車:シャ 玉:ダマ 札:サツ 高:ダカ 安:ヤス 引き:ビキ 増:ゾー 減:ゲン 券:ケン 版:バン 号:ゴー 期:キ
    柱:バシラ 以上:イジョー 以下:イカ 以内:イナイ 以降:イコー 未満:ミマン 連続:レンゾク は:ワ/ハ
    へ:エ/ヘ
""")
# What may stand before a number, and is read otherwise on its own.
PREFIXES = _table("""
    第:ダイ 約:ヤク 計:ケー 全:ゼン 各:カク 満:マン 築:チク 小:ショー 中:チュー 高:コー 午前:ゴゼン
    午後:ゴゴ 令和:レーワ 平成:ヘーセー 昭和:ショーワ 大正:タイショー 明治:メージ 震度:シンド
""")
_NATIVE = "ヒト フタ ミッ ヨッ イツ ムッ ナナ ヤッ ココノ".split()
_DAYS = "フツカ ミッカ ヨッカ イツカ ムイカ ナノカ ヨーカ ココノカ トーカ".split()
_IRREGULAR: dict[str, dict[int, str]] = {
    "つ": {number: f"{stem}ツ" for number, stem in enumerate(_NATIVE, 1)} | {10: "トー"},
    "日": dict(enumerate(_DAYS, 2)) | {1: "イチニチ/ツイタチ", 20: "ハツカ"},
    "月": {1: "イチガツ/ヒトツキ", 2: "ニガツ/フタツキ"},
    "人": {1: "ヒトリ", 2: "フタリ"},
    "歳": {20: "ハタチ/ニジュッサイ/ニジッサイ"},
    "才": {20: "ハタチ/ニジュッサイ/ニジッサイ"},
    "番": {
        110: "ヒャクトーバン/ヒャクジューバン",
        119: "ヒャクジューキューバン/イチイチキューバン",
    },
    "羽": {3: "サンワ/サンバ", 6: "ロクワ/ロッパ", 10: "ジューワ/ジュッパ", 1000: "センバ/センワ"},
}
# How a last digit of 4, 7 or 9 is said before a counter.
_LAST_DIGIT = {
    "ヨン": _table("時/時間/年/年度/人/人前/円:ヨ 月:シ 次/児/段/畳/里:ヨ/ヨン"),
    "ナナ": _table("時/月/日:シチ/ナナ 時間/年/年度/人/段:ナナ/シチ"),
    "キュー": _table("時/月/日:ク 時間:ク/キュー 年/年度/人/段/条:キュー/ク"),
}
_WITH_NATIVE = frozenset("晩 組 口 皿 箱 袋 桁 粒 切れ 束 部屋 株 幕 駅 坪 通り ムネ シナ".split())
_VOICED_AFTER_N = _table("本:ボン 匹:ビキ 杯:バイ 遍:ベン 階:ガイ/カイ 軒:ゲン/ケン 足:ゾク/ソク")
_VOICELESS = "カキクケコサシスセソタチツテトパピプペポ"
_HALF_VOICED = str.maketrans("ハヒフヘホ", "パピプペポ")


def _short_forms(number: str, said: str, *, optional: bool) -> list[str]:
    """Return the forms of a number before a counter that starts with a voiceless consonant."""
    short = geminated(number)
    # 6 and 100 are cut short before k, h and p, but not before s and t.
    if not short or (number.endswith("ク") and re.match("[サシスセソタチツテト]", said)):
        return [number]
    shorts = [short, *[short[:-2] + "ッ"] * short.endswith("ジュッ")]
    if number.endswith("ハチ"):
        return [short, number]
    if not optional:
        return shorts
    return [number, short] if number.endswith("イチ") else [*shorts, number]


def joined(number: str, said: str, written: str) -> list[str]:
    """Return a number and a counter, each in katakana, as they are said together."""
    is_loan = not re.search("[一-鿿]", written)
    for digit, counters in _LAST_DIGIT.items():
        if number.endswith(digit) and written in counters:
            return [number.removesuffix(digit) + form + said for form in counters[written]]
    if number.endswith("ン") and not is_loan:
        if written in _VOICED_AFTER_N and not number.endswith("ヨン"):
            return [number + form for form in _VOICED_AFTER_N[written]]
        if said[0] in "ハヒフヘホ" and written not in _VOICED_AFTER_N:
            forms = [said[0].translate(_HALF_VOICED) + said[1:], said]
            return [number + form for form in (forms[::-1] if written in _WITH_NATIVE else forms)]
    if said[0] not in _VOICELESS + "ハヒフヘホ" * (not is_loan):
        return [number + said]
    hard = said[0].translate(_HALF_VOICED) + said[1:]
    optional = is_loan or written not in COUNTERS or written in (*_WITH_NATIVE, "対")
    forms = _short_forms(number, said, optional=optional)
    if not is_loan and written not in COUNTERS:
        forms.sort(key=lambda form: not form.endswith("ッ"))
    return [form + (hard if form.endswith("ッ") else said) for form in forms]


def counted(number: str, counter: str) -> list[str]:
    """Return the readings of a written number with one of `COUNTERS`, the usual one first."""
    value, numbers = value_of(number), number_readings(number)
    if value in _IRREGULAR.get(counter, {}):
        return _IRREGULAR[counter][value].split("/")
    if counter == "日" and numbers[0].endswith("ジューヨン"):
        return [numbers[0][:-1] + "ッカ", numbers[0] + "ニチ"]
    if value == 0 and counter in ("時", "点", "度", "°C", "分", "歳"):
        numbers = numbers[::-1]
    ways = []
    for said in COUNTERS[counter]:
        if value in (1, 2) and not _WITH_NATIVE.isdisjoint((counter, said)):
            ways.append(_NATIVE[value - 1] + said)
        ways += [way for each in numbers for way in joined(each, said, counter)]
    if counter == "分" and "." not in number and value in range(1, 10):
        ways.append(numbers[0].replace("キュー", "ク") + "ブ")  # as in 3割5分 and 五分五分
    return list(dict.fromkeys(ways))
