-- No macro calls another, so that each also works when the file is attached under any name.

CREATE OR REPLACE MACRO rate(events, person_years, per := 100000) AS
    events::DOUBLE * per / nullif(person_years, 0);
COMMENT ON MACRO rate IS
    'Events per `per` person-years. To regroup, sum events and person_years first. But keep in GROUP BY any column that the comment on person_years says never to sum across.';

CREATE OR REPLACE MACRO rate_lower(events, person_years, per := 100000, confidence := 0.95) AS
    ($lower_count) * per / nullif(person_years, 0);
COMMENT ON MACRO rate_lower IS 'The exact Poisson lower limit of rate().';

CREATE OR REPLACE MACRO rate_upper(events, person_years, per := 100000, confidence := 0.95) AS
    ($upper_count) * per / nullif(person_years, 0);
COMMENT ON MACRO rate_upper IS 'The exact Poisson upper limit of rate().';

CREATE OR REPLACE MACRO as_of(of_table, at_run) AS TABLE
    -- No name has a dot, so what comes before one is a kind's schema. A bare name is a rate table's.
    FROM query(
        'FROM ' || CASE regexp_extract(of_table, '^[^.]*\.')
            WHEN '' THEN 'history' $histories ELSE error('No kind of result has that schema.')
        END
        || '."' || replace(regexp_replace(of_table, '^[^.]*\.', ''), '"', '""') || '"'
    )
    WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'published' AND run_id <= at_run);
COMMENT ON MACRO TABLE as_of IS 'A rate table, or a result such as models.NAME, as it stood when a run had finished.';
