"""Abbreviations, and the words that are said for them."""

from earmark.models.text.en.units import table

# None of these is a word, so each is read out in full wherever it stands.
CERTAIN = table("""
    dr: doctor, drive; st: saint, street; mt: mount; ft: fort, feet, featuring; prof: professor
    gov: governor, government; sen: senator; gen: general; vs: versus, v.
    lt lieut: lieutenant, leftenant
    sgt: sergeant; capt cpt: captain; cpl: corporal; pte pvt: private
    cmdr cdr: commander; maj: major; adm: admiral; supt: superintendent; insp: inspector
    cllr: councilor; revd: reverend; msgr: monsignor; mme: madame; mlle: mademoiselle
    jr jnr: junior; snr: senior; sr: senior, sister; esq: esquire; atty: attorney; secy: secretary
    asst: assistant; mgr: manager, monsignor; pres: president; amb: ambassador; fr: father
    rt: right, route; rd: road; ave: avenue; blvd: boulevard; hwy: highway; pkwy: parkway
    sq: square; ln: lane; rte: route; bldg: building; stn: station; mtn: mountain
    govt gov't: government; dept: department; univ: university; assn: association
    intl int'l: international; natl nat'l: national; bros: brothers; utd: united; ltd: limited
    corp: corporation; inc: incorporated; mfg: manufacturing; approx: approximately
    avg: average; misc: miscellaneous; etc: et cetera; xmas: christmas; pct: percent
    feb: february; apr: april; aug: august; sep sept: september; oct: october; nov: november
    tue tues: tuesday; thu thur thurs: thursday; fri: friday
    yr: year; yrs: years; hr: hour; hrs: hours; mins: minutes; bn: billion; pts: points
    km: kilometers; kg: kilograms, kilos; cm: centimeters; oz: ounces
    mph: miles an hour, miles per hour; kph: kilometers an hour, kilometers per hour
    kwh: kilowatt hour, kilowatt hours; mhz: megahertz; ghz: gigahertz; khz: kilohertz
    calif: california; fla: florida; ariz: arizona; okla: oklahoma; tenn: tennessee
    ww1 wwi: world war one, first world war; ww2 wwii: world war two, second world war
    ww3 wwiii: world war three, third world war
""")
# These are also words or names. They are abbreviations with a full stop, or beside another word.
DOUBTFUL = table("""
    jan: january; mar: march; jun: june; jul: july; dec: december; mon: monday; col: colonel
    rev: reverend; rep: representative; reps: representatives; sens: senators; det: detective
    hon: honorable; brig: brigadier; sec: secretary, section; co: company, county; ste: suite
    pl: place; ct: court; apt: apartment; vol: volume; ch chap: chapter; ep: episode
    pt: part, point; pp: pages; para: paragraph; feat: featuring; est: established, estimated
    min: minister, minimum; dep: deputy; dir: director; exec: executive
""")
# These are so seldom abbreviations that only a full stop shows it.
DOTTED = table("""
    sat: saturday; sun: sunday; wed weds: wednesday; art: article; fig: figure; p: page
    n: north; s: south; e: east; w: west; c ca: circa; max: maximum; ed: editor, edition
    ala: alabama; ark: arkansas; colo: colorado; conn: connecticut; del: delaware; ga: georgia
    ill: illinois; ind: indiana; kan kans: kansas; ky: kentucky; la: louisiana; md: maryland
    mass: massachusetts; mich: michigan; minn: minnesota; miss: mississippi; mo: missouri
    mont: montana; neb nebr: nebraska; nev: nevada; ore: oregon; pa penn: pennsylvania
    tex: texas; vt: vermont; va: virginia; wash: washington; wis wisc: wisconsin; wyo: wyoming
""")
# Letters with full stops between them, which may also be said as they stand.
INITIALS = table("""
    e.g.: for example; i.e.: that is; n.y.: new york; n.j.: new jersey; n.h.: new hampshire
    n.m.: new mexico; n.c.: north carolina; s.c.: south carolina; n.d.: north dakota
    s.d.: south dakota; r.i.: rhode island; w.va.: west virginia; a.k.a.: also known as
    w/o: without; w/: with; c/o: care of
""")
