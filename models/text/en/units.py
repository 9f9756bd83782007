"""Units, currencies and magnitudes: how each is written, and the words for it."""

import re


def table(text: str) -> dict[str, list[str]]:
    """Read entries of `written written: said, said`, parted by semicolons or lines."""
    entries = (entry.split(":") for entry in re.split("[;\n]", text) if entry.strip())
    return {
        key: [way.strip() for way in ways.split(",")]
        for keys, ways in entries
        for key in keys.split()
    }


# A unit's plural adds what follows a `~`. A `/` parts a singular from a plural of its own.
UNITS = table("""
    °f degf: degree~s fahrenheit, fahrenheit, degree~s f., degree~s
    °c degc: degree~s celsius, degree~s centigrade, celsius, degree~s c., degree~s
    ° deg: degree~s; °k: degree~s kelvin, kelvin
    °n: degree~s north; °s: degree~s south; °e: degree~s east; °w: degree~s west
    % pct: percent, per cent; pc: percent, per cent, piece~s; ‰: per thousand, per mil
    pp ppt: percentage point~s, point~s; bp: basis point~s; pt pts: point~s, pint~s
    bps: basis point~s, bit~s per second; ppm: part~s per million, p.p.m.; ppb: part~s per billion
    nm: nanometer~s, nautical mile~s; um: micrometer~s, micron~s; mm: millimeter~s, mil
    cm: centimeter~s; km kms: kilometer~s, k.; mi: mile~s; nmi: nautical mile~s
    ft: foot/feet, foot; in ins: inch~es; yd yds: yard~s; ha: hectare~s; ac: acre~s
    ug mcg: microgram~s; mg: milligram~s; kg kgs: kilogram~s, kilo~s, k.g.; gm: gram~s
    lb lbs: pound~s; oz: ounce~s; floz: fluid ounce~s; st: stone; mt: metric ton~s, megaton~s
    ml: milliliter~s, mil; cl: centiliter~s; dl: deciliter~s; ltr: liter~s; cc: c.c., c.c.s
    gal: gallon~s; qt: quart~s; tsp: teaspoon~s; tbsp: tablespoon~s; bbl: barrel~s
    bpd: barrel~s a day, barrel~s per day; bcm: billion cubic meters
    mph: mile~s an hour, mile~s per hour, m.p.h.; kt kts kn: knot~s, kiloton~s
    kph kmh kmph: kilometer~s an hour, kilometer~s per hour, k.p.h.
    mpg: mile~s per gallon, mile~s to the gallon, m.p.g.; rpm: r.p.m., revolution~s per minute
    bpm: beat~s per minute, beat~s a minute, b.p.m.; fps: frame~s per second, frame~s a second
    ms: millisecond~s; ns: nanosecond~s; sec secs: second~s; min mins: minute~s; hr hrs: hour~s
    wk wks: week~s; mo mos mth mths: month~s; yr yrs: year~s; yo: year~s old
    kw: kilowatt~s; mw: megawatt~s, milliwatt~s; gw: gigawatt~s; tw: terawatt~s
    wh: watt hour~s; kwh: kilowatt hour~s; mwh: megawatt hour~s; gwh: gigawatt hour~s
    twh: terawatt hour~s; kv: kilovolt~s; mah: milliamp hour~s; hp bhp: horsepower
    hz: hertz; khz: kilohertz; mhz: megahertz; ghz: gigahertz; db: decibel~s, d.b.
    kb: kilobyte~s, k.; mb: megabyte~s, meg~s, millibar~s; gb: gigabyte~s, gig~s
    tb: terabyte~s; mp: megapixel~s; px: pixel~s; kbps: kilobit~s per second, kilobit~s
    mbps: megabit~s per second, megabit~s; gbps: gigabit~s per second, gigabit~s
    cal: calorie~s; kcal: calorie~s, kilocalorie~s; kj: kilojoule~s; psi: p.s.i.
    hpa: hectopascal~s; kpa: kilopascal~s; mbar: millibar~s; msv: millisievert~s; ct: carat~s
    ¢: cent~s
""")
# After a number, one letter may be a unit, or only a letter, as in 5G and 3M.
LETTER_UNITS = table("""
    m: meter~s, mile~s, minute~s; g: gram~s; l: liter~s; t: ton~s; h: hour~s; s: second~s
    d: day~s; y: year~s; w: watt~s; v: volt~s; a: amp~s; p: pence, penny/pence; x: times
    k: kelvin, karat; f: degree~s fahrenheit, fahrenheit, degree~s
    c: degree~s celsius, celsius, degree~s, cent~s, degree~s centigrade
""")
# What may follow the stroke in "km/h" and "$80/barrel", besides a unit.
PERIODS = "second minute hour day night week month year head person share barrel gallon ton".split()
MAGNITUDES = {
    written: said
    for written, (said,) in table("""
        k thousand: thousand; m mm mn mil mln million: million; b bn bil bln billion: billion
        t tn tr trn tln trillion: trillion; lakh: lakh; cr crore: crore
    """).items()
}
CURRENCIES = table("""
    $: dollar~s; us$ usd: dollar~s, u.s. dollar~s; £ gbp: pound~s; € eur: euro~s
    a$ au$ aud: australian dollar~s, dollar~s; c$ ca$ cad: canadian dollar~s, dollar~s
    nz$ nzd: new zealand dollar~s, dollar~s; hk$ hkd: hong kong dollar~s, dollar~s
    s$ sgd: singapore dollar~s, dollar~s; nt$ twd: taiwan dollar~s, dollar~s
    ¥: yen, yuan; jpy: yen; cny rmb: yuan, renminbi; ₹ rs rs. inr: rupee~s; ₩ krw: won
    ₽: ruble~s; chf: swiss franc~s, franc~s; r$ brl: real/reais; ₱ mxn: peso~s; ₪: shekel~s
    ₺: lira; ₦: naira; ₴: hryvnia; zar: rand; sek nok dkk: kroner; ₿ btc: bitcoin
""")
SUBUNITS = {"dollar": "cent~s", "euro": "cent~s", "pound": "penny/pence"}


def inflected(unit: str, *, plural: bool) -> str:
    """Return a unit's words, as the tables give them, in the singular or the plural."""
    unit = re.sub(r"(\w+)/(\w+)", r"\2" if plural else r"\1", unit)
    return unit.replace("~", "") if plural else re.sub(r"~\w+", "", unit)


def any_of(*tables: dict[str, list[str]] | dict[str, str] | list[str]) -> str:
    """Return a regular expression for any key of the tables, which tries the longest first."""
    keys = sorted({key for each in tables for key in each}, key=lambda key: (-len(key), key))
    return f"(?:{'|'.join(map(re.escape, keys))})"
