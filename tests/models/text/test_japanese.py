"""Japanese as it is typed must be listened for as it is said."""

import sys

import numpy as np
import pytest

from earmark.models.phones import PHONES
from earmark.models.text import japanese
from earmark.models.text.ja.numerals import in_kanji, value_of
from earmark.models.text.kana import kana_phones, spelt
from earmark.models.text.kanji import fold_kanji
from earmark.search import Library, QueryError
from earmark.search.query.text import parse_query

# Each entry is what is typed, and then ways in which it is said.
BY_RULE = """
1つ:ひとつ 3つ:みっつ 8つ:やっつ 2つ目:ふたつめ 1本:いっぽん 2本:にほん 3本:さんぼん 4本:よんほん
6本:ろっぽん 8本:はっぽん:はちほん 10本:じゅっぽん:じっぽん 100本:ひゃっぽん 1000本:せんぼん
21本:にじゅういっぽん 3匹:さんびき 6杯:ろっぱい 1分:いっぷん 3分:さんぷん 4分:よんぷん 5分:ごふん
10分:じゅっぷん:じっぷん 30分間:さんじゅっぷんかん 1回:いっかい 6個:ろっこ 3階:さんがい:さんかい
3軒:さんげん 1冊:いっさつ 6冊:ろくさつ 8歳:はっさい 20歳:はたち:にじゅっさい 1頭:いっとう
1週間:いっしゅうかん 1ヶ月:いっかげつ 6か月:ろっかげつ 10カ国:じゅっかこく 1人:ひとり
2人組:ふたりぐみ 4人:よにん 7人:ななにん:しちにん 11人:じゅういちにん 1人前:いちにんまえ 0時:れいじ
4時半:よじはん 7時:しちじ 19時:じゅうくじ 24時間:にじゅうよじかん 9時間:くじかん 4月:しがつ
9月:くがつ 1日:ついたち:いちにち 1日間:いちにちかん 1日中:いちにちじゅう 8日:ようか
14日:じゅうよっか 20日:はつか 29日:にじゅうくにち 3日間:みっかかん 4年生:よねんせい 4円:よえん
1組:ひとくみ 2晩:ふたばん 3発:さんぱつ 1歩:いっぽ 3羽:さんば:さんわ 110番:ひゃくとおばん
第3回:だいさんかい 令和6年:れいわろくねん ３本:さんぼん 1万2000人:いちまんにせんにん
3万五千円:さんまんごせんえん 1,000万:いっせんまん 8兆円:はっちょうえん 1.5倍:いってんごばい
0.5:れいてんご 2.5:にいてんご 10%:じゅっぱーせんと 100km:ひゃっきろ 36℃:さんじゅうろくど
-5℃:まいなすごど ¥300:さんびゃくえん 3分の2:さんぶんのに 2/3:さんぶんのに:にがつみっか
3〜5人:さんからごにん 3-2:さんたいに 3人は:さんにんわ 二〇二四年:にせんにじゅうよねん 二十歳:はたち
三本:さんぼん 一回:いっかい 九時:くじ 四月:しがつ 十一本:じゅういっぽん 三千円:さんぜんえん
何本:なんぼん 数百人:すうひゃくにん 十分:じゅっぷん G7サミット:ジーセブンサミット
AKB48:エーケービーフォーティーエイト 5G:ファイブジー Tシャツ:ティーシャツ
3Dプリンター:スリーディープリンター ＮＨＫ:エヌエイチケー M&A:エムアンドエー ロッキー2:ロッキーツー
iPhoneケース:アイフォーンケース YouTube:ユーチューブ Googleマップ:グーグルマップ Twitter:ツイッター
LINEで:ラインで NATO:ナトー JAXA:ジャクサ Windows11:ウィンドウズイレブン βカロテン:ベータカロテン
いすゞ:いすず
"""
WITH_DICTIONARY = """
5分野:ごぶんや 1審:いっしん 3年生まれ:さんねんうまれ 5人家族:ごにんかぞく 1人暮らし:ひとりぐらし
千葉:ちば 九州:きゅうしゅう 八戸:はちのへ 六本木:ろっぽんぎ 五十嵐:いがらし 一般:いっぱん
統一:とういつ 四日市:よっかいち 百貨店:ひゃっかてん 第2次世界大戦:だいにじせかいたいせん
NATO軍:ナトーぐん 髙橋:たかはし 山﨑:やまざき 𠮷田:よしだ 廣瀨:ひろせ 栁田:やなぎだ 渡邉:わたなべ
齋藤:さいとう 德永:とくなが 濵口:はまぐち 辻\U000e0100本:つじもと 慶應:けいおう
"""
ROMAJI = """
montana:もんたな joushiki:じょうしき jōshiki:じょうしき zyôsiki:じょうしき joshiki:じょうしき
Tokyo:とうきょう TOKYO:とうきょう Osaka:おおさか Kyushu:きゅうしゅう Sato:さとう Ohtani:おおたに
Satoh:さとう shimbun:しんぶん sinbun:しんぶん Gunma:ぐんま matcha:まっちゃ maccha:まっちゃ
Hokkaido:ほっかいどう tuti:つち huzi:ふじ Ken'ichi:けんいち Kenichi:けんいち
Junichiro:じゅんいちろう konnichiwa:こんにちわ konnnichiha:こんにちわ rennai:れんあい konya:こんや
ra-men:らーめん Shin-Osaka:しんおおさか tsuzuku:つづく tuduku:つづく kappa:かっぱ fairu:ファイル
pa-thi-:パーティー
"""


def entries(table):
    return [entry.split(":") for entry in table.split()]


def check(typed, *ways):
    costs = dict(parse_query(typed, language="ja").variants)
    for way in ways:
        assert costs.get(kana_phones(way), 9) <= 0.5, (typed, way, [*map(spelt, costs)])


@pytest.mark.parametrize(
    "table", [BY_RULE, WITH_DICTIONARY, ROMAJI], ids=["rule", "kanji", "latin"]
)
def test_text_is_listened_for_as_it_is_said(table):
    for entry in entries(table):
        check(*entry)


def test_numbers_and_latin_letters_need_no_dictionary(monkeypatch):
    japanese._tagger.cache_clear()
    monkeypatch.setitem(sys.modules, "fugashi", None)
    for entry in entries(BY_RULE):
        check(*entry)


def test_dates_and_times_in_digits():
    check("10:30", "じゅうじさんじゅっぷん", "じゅうじはん")
    check("2024/4/1", "にせんにじゅうよねんしがつついたち")
    assert len(parse_query("4月1日").variants) == 1


@pytest.mark.parametrize("entry", entries("千葉:ちば 八戸:はちのへ 三重:みえ 一番:いちばん"))
def test_a_word_with_a_numeral_in_it_is_first_of_all_that_word(entry):
    assert parse_query(entry[0]).variants[0][0] == kana_phones(entry[1])


def test_kanji_numerals_have_the_value_that_they_write():
    random = np.random.default_rng(0)
    for number in [*range(120), *(int(10**power) for power in random.uniform(2, 15, 200))]:
        assert value_of(in_kanji(number)) == number


def test_folding_changes_only_kanji():
    assert (
        fold_kanji("髙橋 渡邊 齊藤 \ufa19田 葛\U000e0100 ＡＢc ｶﾅ")
        == "高橋 渡辺 斉藤 神田 葛 ＡＢc ｶﾅ"
    )


def test_a_taught_reading_holds_for_the_other_form_of_a_name():
    own = {"高田": [kana_phones("こうだ")]}
    assert parse_query("髙田さん", own).variants[0][0] == kana_phones("こうださん")


def test_kana_is_spelt_as_people_write_it():
    assert spelt(kana_phones("ジーヒンドゥー")) == "ジーヒンドゥー"


@pytest.mark.parametrize(
    ("text", "script"),
    [
        ("서울", "Korean"),
        ("서울タワー", "Hangul"),
        ("القاهرة", "Arabic"),
        ("ירושלים", "Hebrew"),
        ("กรุงเทพ", "Thai"),
        ("दिल्ली", "Devanagari"),
        ("习近平", "Chinese"),
        ("Москваの", "Cyrillic"),
    ],
)
def test_another_script_is_refused_by_name(text, script, tmp_path):
    with Library(tmp_path) as library, pytest.raises(QueryError, match=script) as refusal:
        library.query(text)
    assert "kanji" not in str(refusal.value)


def test_an_alphabet_is_transliterated_with_a_warning(caplog):
    assert parse_query("Путин", strict=True).variants == parse_query("Putin").variants
    assert "Cyrillic" in caplog.text


def test_a_saved_term_in_another_script_stays_usable(caplog):
    assert parse_query("दिल्ली").variants
    assert "Devanagari" in caplog.text
    assert parse_query("서울", {"서울": [kana_phones("ソウル")]}).pronunciations == ["S o : r u"]


def test_any_japanese_gives_phones_or_a_query_error():
    parts = "0 1 4 10 . , : / - 〜 ¥ % 〇 一 十 千 万 兆 何 数 点 ・"
    parts += " 本 日 分 中 つ 第 は ッ ー ゞ n ō x G '"
    random, accepted = np.random.default_rng(0), 0
    for _ in range(500):
        text = "".join(random.choice(parts.split(), random.integers(1, 7)))
        try:
            variants = parse_query(text, language="ja").variants
        except QueryError:
            continue
        accepted += 1
        assert all(phones and set(phones) <= set(PHONES[1:]) for phones, _ in variants), text
    assert accepted > 400
