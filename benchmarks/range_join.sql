-- The plain way in SQL: a row for each spell, period and age band that overlap.
WITH periods AS (
    SELECT first::DATE - 1 AS lo, (first + INTERVAL 1 YEAR)::DATE - 1 AS hi
    FROM range(DATE '2000-01-01', DATE '2025-01-01', INTERVAL 1 YEAR) AS years(first)
), bands AS (
    SELECT age, floor(age * 365.25) AS lo, if(age = 85, 99999, floor((age + 5) * 365.25)) AS hi
    FROM range(0, 90, 5) AS ages(age)
), pieces AS (
    SELECT sex, region, periods.hi AS period, status = 'dead' AND exit <= periods.hi AS dies,
        greatest(entry, periods.lo) - born AS lo, least(exit, periods.hi) - born AS hi
    FROM spells JOIN periods ON entry < periods.hi AND exit > periods.lo
)
SELECT age, period, sex, region,
    sum(least(pieces.hi, bands.hi) - greatest(pieces.lo, bands.lo)) AS days,
    count(*) FILTER (dies AND pieces.hi <= bands.hi) AS events
FROM pieces JOIN bands ON pieces.lo < bands.hi AND pieces.hi > bands.lo
GROUP BY ALL
