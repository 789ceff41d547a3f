-- A warehouse of format 1 with one published run. Every later release must open it: never edit it.
CREATE SCHEMA rates;
CREATE SCHEMA history;
CREATE SCHEMA monitors;
CREATE SCHEMA monitor_history;
CREATE TABLE history.yearly(run_id BIGINT, outcome VARCHAR, region VARCHAR, "year" BIGINT, year_label VARCHAR, events BIGINT, person_days DOUBLE, person_years DOUBLE, rate DOUBLE, rate_lower DOUBLE, rate_upper DOUBLE, per DOUBLE, per_unit VARCHAR, note VARCHAR);
INSERT INTO history.yearly VALUES
(1, 'death', 'north', 2010, '2010', 10, 106496.0, 291.5701574264203, 3429.7062800480767, 1644.6774726396966, 6307.3519609628465, 100000.0, 'years', NULL),
(1, 'death', 'north', 2011, '2011', 10, 102847.0, 281.5797399041752, 3551.39187336529, 1703.0304445072497, 6531.136099591619, 100000.0, 'years', NULL),
(1, 'death', 'north', 2012, '2012', 10, 99478.0, 272.35592060232716, 3671.6660970264784, 1760.7066097653465, 6752.324679172273, 100000.0, 'years', NULL),
(1, 'death', 'north', 2013, '2013', 10, 95549.0, 261.59890485968515, 3822.645972223676, 1833.1073284517593, 7029.9820451778605, 100000.0, 'years', NULL),
(1, 'death', 'north', 2014, '2014', 10, 91900.0, 251.6084873374401, 3974.4287268770404, 1905.8930590450177, 7309.11593508922, 100000.0, 'years', NULL),
(1, 'death', 'north', 2015, '2015', 10, 88251.0, 241.61806981519507, 4138.763300132577, 1984.6978745423523, 7611.333066307457, 100000.0, 'years', NULL),
(1, 'death', 'north', 2016, '2016', 10, 84842.0, 232.28473648186173, 4305.0611725324725, 2064.4441682920856, 7917.160774553869, 100000.0, 'years', NULL),
(1, 'death', 'north', 2017, '2017', 10, 80953.0, 221.637234770705, 4511.877262115054, 2163.6205221083483, 8297.502926818022, 100000.0, 'years', NULL),
(1, 'death', 'north', 2018, '2018', 10, 77304.0, 211.64681724845997, 4724.852530270102, 2265.750441454997, 8689.172027769577, 100000.0, 'years', NULL),
(1, 'death', 'north', 2019, '2019', 40, 64640.0, 176.97467488021903, 22602.103960396038, 16147.274439763953, 30777.650531551946, 100000.0, 'years', NULL),
(1, 'death', 'south', 2010, '2010', 10, 106496.0, 291.5701574264203, 3429.7062800480767, 1644.6774726396966, 6307.3519609628465, 100000.0, 'years', NULL),
(1, 'death', 'south', 2011, '2011', 10, 102847.0, 281.5797399041752, 3551.39187336529, 1703.0304445072497, 6531.136099591619, 100000.0, 'years', NULL),
(1, 'death', 'south', 2012, '2012', 10, 99478.0, 272.35592060232716, 3671.6660970264784, 1760.7066097653465, 6752.324679172273, 100000.0, 'years', NULL),
(1, 'death', 'south', 2013, '2013', 10, 95549.0, 261.59890485968515, 3822.645972223676, 1833.1073284517593, 7029.9820451778605, 100000.0, 'years', NULL),
(1, 'death', 'south', 2014, '2014', 10, 91900.0, 251.6084873374401, 3974.4287268770404, 1905.8930590450177, 7309.11593508922, 100000.0, 'years', NULL),
(1, 'death', 'south', 2015, '2015', 10, 88251.0, 241.61806981519507, 4138.763300132577, 1984.6978745423523, 7611.333066307457, 100000.0, 'years', NULL),
(1, 'death', 'south', 2016, '2016', 10, 84842.0, 232.28473648186173, 4305.0611725324725, 2064.4441682920856, 7917.160774553869, 100000.0, 'years', NULL),
(1, 'death', 'south', 2017, '2017', 10, 80953.0, 221.637234770705, 4511.877262115054, 2163.6205221083483, 8297.502926818022, 100000.0, 'years', NULL),
(1, 'death', 'south', 2018, '2018', 10, 77304.0, 211.64681724845997, 4724.852530270102, 2265.750441454997, 8689.172027769577, 100000.0, 'years', NULL),
(1, 'death', 'south', 2019, '2019', 10, 73646.0, 201.63175906913074, 4959.5361594655515, 2378.290363716117, 9120.763577583295, 100000.0, 'years', NULL);
CREATE TABLE anomaly_history(run_id BIGINT, monitor VARCHAR, outcome VARCHAR, series VARCHAR, period VARCHAR, period_label VARCHAR, events BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE, status VARCHAR, provisional BOOLEAN, first_run_id BIGINT);
INSERT INTO main.anomaly_history VALUES
(1, 'control', 'death', '{"region":"north"}', '2019', '2019', 40, 8.549548402282255, 2.0, 18.0, 'high', false, 1);
CREATE TABLE attrition(run_id BIGINT, outcome VARCHAR, step BIGINT, reason VARCHAR, rows_removed BIGINT, people_removed BIGINT, days_removed DOUBLE, events_removed BIGINT, rows_left BIGINT, people_left BIGINT, days_left DOUBLE, events_left BIGINT);
INSERT INTO main.attrition VALUES
(1, 'death', 0, 'read', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 1, 'superseded_row', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 2, 'duplicate_row', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 3, 'quarantined', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 4, 'zero_duration', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 5, 'overlapping_interval', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 6, 'repeated_event', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 7, 'event_on_entry_day', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 8, 'event_outside_follow_up', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 9, 'outside_window', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 10, 'look_back', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 11, 'prevalent', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230),
(1, 'death', 12, 'after_first_event', 0, 0, 0.0, 0, 600, 600, 1793526.0, 230);
CREATE TABLE finding_groups(run_id BIGINT, "source" VARCHAR, "rule" VARCHAR, "level" VARCHAR, "rows" BIGINT, rows_read BIGINT);
CREATE TABLE findings(run_id BIGINT, "source" VARCHAR, "rule" VARCHAR, severity VARCHAR, "action" VARCHAR, "rows" BIGINT, message VARCHAR);
CREATE TABLE profiles(run_id BIGINT, "source" VARCHAR, measure VARCHAR, "name" VARCHAR, "level" VARCHAR, "rows" BIGINT);
INSERT INTO main.profiles VALUES
(1, 'follow_up', 'code', 'status', 'dead', 230),
(1, 'follow_up', 'missing', 'entry', NULL, 0),
(1, 'follow_up', 'missing', 'exit', NULL, 370),
(1, 'follow_up', 'missing', 'id', NULL, 0),
(1, 'follow_up', 'missing', 'region', NULL, 0),
(1, 'follow_up', 'missing', 'status', NULL, 370),
(1, 'follow_up', 'rows', NULL, NULL, 600),
(1, 'follow_up', 'stratum', 'region', 'north', 300),
(1, 'follow_up', 'stratum', 'region', 'south', 300);
CREATE TABLE revisions(run_id BIGINT, previous_run_id BIGINT, table_name VARCHAR, outcome VARCHAR, series VARCHAR, period VARCHAR, period_label VARCHAR, events_before BIGINT, events_after BIGINT, person_years_before DOUBLE, person_years_after DOUBLE);
CREATE TABLE row_counts(run_id BIGINT, "source" VARCHAR, rows_read BIGINT, rows_kept BIGINT, rows_duplicate BIGINT, rows_superseded BIGINT, rows_quarantined BIGINT);
INSERT INTO main.row_counts VALUES
(1, 'follow_up', 600, 600, 0, 0, 0);
CREATE TABLE run_tables(run_id BIGINT, schema_name VARCHAR, table_name VARCHAR, "columns" VARCHAR);
INSERT INTO main.run_tables VALUES
(1, 'rates', 'yearly', '["outcome", "region", "year", "year_label", "events", "person_days", "person_years", "rate", "rate_lower", "rate_upper", "per", "per_unit", "note"]'),
(1, 'monitors', 'control', '["outcome", "region", "year", "year_label", "events", "expected", "lower", "upper", "status", "provisional", "person_years", "note"]');
CREATE TABLE runs(run_id BIGINT, started_at TIMESTAMP, finished_at TIMESTAMP, status VARCHAR, message VARCHAR, as_of DATE, complete_through DATE, input_checksums VARCHAR, study_text VARCHAR, code_version VARCHAR, fingerprint VARCHAR);
INSERT INTO main.runs VALUES
(1, '2026-12-20 08:18:35.303463', '2026-12-20 08:18:36.424862', 'published', NULL, '2026-12-20', '2019-12-31', '{"spells.csv": "5dcbb4d04f8658f5529c9e4886b7b644df0ae71da3abd4bf73c1c35808b608a4"}', '[time]
end = 2019-12-31

    [outcomes.death]
    status = "status"
    codes = ["dead"]
[tables.yearly]
by = ["region", "year"]
[monitors.control]
table = "yearly"

    [follow_up]
    path = "spells.csv"
    person = "id"
    entry = "entry"
    exit = "exit"
', '0.1.0+42b4da05d506', 'ec8961a6871db0ef4adc2057793ecdd1782966f40cb8c1112e50da3317b88a7f');
CREATE TABLE warehouse_format(format_version BIGINT);
INSERT INTO main.warehouse_format VALUES
(1);
CREATE TABLE monitor_history.control(run_id BIGINT, outcome VARCHAR, region VARCHAR, "year" BIGINT, year_label VARCHAR, events BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE, status VARCHAR, provisional BOOLEAN, person_years DOUBLE, note VARCHAR);
INSERT INTO monitor_history.control VALUES
(1, 'death', 'north', 2010, '2010', 10, NULL, NULL, NULL, 'insufficient_history', false, 291.5701574264203, 'too few earlier periods'),
(1, 'death', 'north', 2011, '2011', 10, NULL, NULL, NULL, 'insufficient_history', false, 281.5797399041752, 'too few earlier periods'),
(1, 'death', 'north', 2012, '2012', 10, NULL, NULL, NULL, 'insufficient_history', false, 272.35592060232716, 'too few earlier periods'),
(1, 'death', 'north', 2013, '2013', 10, NULL, NULL, NULL, 'insufficient_history', false, 261.59890485968515, 'too few earlier periods'),
(1, 'death', 'north', 2014, '2014', 10, NULL, NULL, NULL, 'insufficient_history', false, 251.6084873374401, 'too few earlier periods'),
(1, 'death', 'north', 2015, '2015', 10, 9.700868523823635, 2.0, 21.0, 'in_control', false, 241.61806981519507, NULL),
(1, 'death', 'north', 2016, '2016', 10, 9.766413955164115, 2.0, 21.0, 'in_control', false, 232.28473648186173, NULL),
(1, 'death', 'north', 2017, '2017', 10, 9.744867978079299, 2.0, 21.0, 'in_control', false, 221.637234770705, NULL),
(1, 'death', 'north', 2018, '2018', 10, 9.751481464863158, 2.0, 20.0, 'in_control', false, 211.64681724845997, NULL),
(1, 'death', 'north', 2019, '2019', 40, 8.549548402282255, 2.0, 18.0, 'high', false, 176.97467488021903, NULL),
(1, 'death', 'south', 2010, '2010', 10, NULL, NULL, NULL, 'insufficient_history', false, 291.5701574264203, 'too few earlier periods'),
(1, 'death', 'south', 2011, '2011', 10, NULL, NULL, NULL, 'insufficient_history', false, 281.5797399041752, 'too few earlier periods'),
(1, 'death', 'south', 2012, '2012', 10, NULL, NULL, NULL, 'insufficient_history', false, 272.35592060232716, 'too few earlier periods'),
(1, 'death', 'south', 2013, '2013', 10, NULL, NULL, NULL, 'insufficient_history', false, 261.59890485968515, 'too few earlier periods'),
(1, 'death', 'south', 2014, '2014', 10, NULL, NULL, NULL, 'insufficient_history', false, 251.6084873374401, 'too few earlier periods'),
(1, 'death', 'south', 2015, '2015', 10, 9.700868523823635, 2.0, 21.0, 'in_control', false, 241.61806981519507, NULL),
(1, 'death', 'south', 2016, '2016', 10, 9.766413955164115, 2.0, 21.0, 'in_control', false, 232.28473648186173, NULL),
(1, 'death', 'south', 2017, '2017', 10, 9.744867978079299, 2.0, 21.0, 'in_control', false, 221.637234770705, NULL),
(1, 'death', 'south', 2018, '2018', 10, 9.751481464863158, 2.0, 20.0, 'in_control', false, 211.64681724845997, NULL),
(1, 'death', 'south', 2019, '2019', 10, 9.740718465879937, 2.0, 20.0, 'in_control', false, 201.63175906913074, NULL);
CREATE TABLE monitors.control(outcome VARCHAR, region VARCHAR, "year" BIGINT, year_label VARCHAR, events BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE, status VARCHAR, provisional BOOLEAN, person_years DOUBLE, note VARCHAR);
INSERT INTO monitors.control VALUES
('death', 'north', 2010, '2010', 10, NULL, NULL, NULL, 'insufficient_history', false, 291.5701574264203, 'too few earlier periods'),
('death', 'north', 2011, '2011', 10, NULL, NULL, NULL, 'insufficient_history', false, 281.5797399041752, 'too few earlier periods'),
('death', 'north', 2012, '2012', 10, NULL, NULL, NULL, 'insufficient_history', false, 272.35592060232716, 'too few earlier periods'),
('death', 'north', 2013, '2013', 10, NULL, NULL, NULL, 'insufficient_history', false, 261.59890485968515, 'too few earlier periods'),
('death', 'north', 2014, '2014', 10, NULL, NULL, NULL, 'insufficient_history', false, 251.6084873374401, 'too few earlier periods'),
('death', 'north', 2015, '2015', 10, 9.700868523823635, 2.0, 21.0, 'in_control', false, 241.61806981519507, NULL),
('death', 'north', 2016, '2016', 10, 9.766413955164115, 2.0, 21.0, 'in_control', false, 232.28473648186173, NULL),
('death', 'north', 2017, '2017', 10, 9.744867978079299, 2.0, 21.0, 'in_control', false, 221.637234770705, NULL),
('death', 'north', 2018, '2018', 10, 9.751481464863158, 2.0, 20.0, 'in_control', false, 211.64681724845997, NULL),
('death', 'north', 2019, '2019', 40, 8.549548402282255, 2.0, 18.0, 'high', false, 176.97467488021903, NULL),
('death', 'south', 2010, '2010', 10, NULL, NULL, NULL, 'insufficient_history', false, 291.5701574264203, 'too few earlier periods'),
('death', 'south', 2011, '2011', 10, NULL, NULL, NULL, 'insufficient_history', false, 281.5797399041752, 'too few earlier periods'),
('death', 'south', 2012, '2012', 10, NULL, NULL, NULL, 'insufficient_history', false, 272.35592060232716, 'too few earlier periods'),
('death', 'south', 2013, '2013', 10, NULL, NULL, NULL, 'insufficient_history', false, 261.59890485968515, 'too few earlier periods'),
('death', 'south', 2014, '2014', 10, NULL, NULL, NULL, 'insufficient_history', false, 251.6084873374401, 'too few earlier periods'),
('death', 'south', 2015, '2015', 10, 9.700868523823635, 2.0, 21.0, 'in_control', false, 241.61806981519507, NULL),
('death', 'south', 2016, '2016', 10, 9.766413955164115, 2.0, 21.0, 'in_control', false, 232.28473648186173, NULL),
('death', 'south', 2017, '2017', 10, 9.744867978079299, 2.0, 21.0, 'in_control', false, 221.637234770705, NULL),
('death', 'south', 2018, '2018', 10, 9.751481464863158, 2.0, 20.0, 'in_control', false, 211.64681724845997, NULL),
('death', 'south', 2019, '2019', 10, 9.740718465879937, 2.0, 20.0, 'in_control', false, 201.63175906913074, NULL);
CREATE TABLE rates.yearly(outcome VARCHAR, region VARCHAR, "year" BIGINT, year_label VARCHAR, events BIGINT, person_days DOUBLE, person_years DOUBLE, rate DOUBLE, rate_lower DOUBLE, rate_upper DOUBLE, per DOUBLE, per_unit VARCHAR, note VARCHAR);
INSERT INTO rates.yearly VALUES
('death', 'north', 2010, '2010', 10, 106496.0, 291.5701574264203, 3429.7062800480767, 1644.6774726396966, 6307.3519609628465, 100000.0, 'years', NULL),
('death', 'north', 2011, '2011', 10, 102847.0, 281.5797399041752, 3551.39187336529, 1703.0304445072497, 6531.136099591619, 100000.0, 'years', NULL),
('death', 'north', 2012, '2012', 10, 99478.0, 272.35592060232716, 3671.6660970264784, 1760.7066097653465, 6752.324679172273, 100000.0, 'years', NULL),
('death', 'north', 2013, '2013', 10, 95549.0, 261.59890485968515, 3822.645972223676, 1833.1073284517593, 7029.9820451778605, 100000.0, 'years', NULL),
('death', 'north', 2014, '2014', 10, 91900.0, 251.6084873374401, 3974.4287268770404, 1905.8930590450177, 7309.11593508922, 100000.0, 'years', NULL),
('death', 'north', 2015, '2015', 10, 88251.0, 241.61806981519507, 4138.763300132577, 1984.6978745423523, 7611.333066307457, 100000.0, 'years', NULL),
('death', 'north', 2016, '2016', 10, 84842.0, 232.28473648186173, 4305.0611725324725, 2064.4441682920856, 7917.160774553869, 100000.0, 'years', NULL),
('death', 'north', 2017, '2017', 10, 80953.0, 221.637234770705, 4511.877262115054, 2163.6205221083483, 8297.502926818022, 100000.0, 'years', NULL),
('death', 'north', 2018, '2018', 10, 77304.0, 211.64681724845997, 4724.852530270102, 2265.750441454997, 8689.172027769577, 100000.0, 'years', NULL),
('death', 'north', 2019, '2019', 40, 64640.0, 176.97467488021903, 22602.103960396038, 16147.274439763953, 30777.650531551946, 100000.0, 'years', NULL),
('death', 'south', 2010, '2010', 10, 106496.0, 291.5701574264203, 3429.7062800480767, 1644.6774726396966, 6307.3519609628465, 100000.0, 'years', NULL),
('death', 'south', 2011, '2011', 10, 102847.0, 281.5797399041752, 3551.39187336529, 1703.0304445072497, 6531.136099591619, 100000.0, 'years', NULL),
('death', 'south', 2012, '2012', 10, 99478.0, 272.35592060232716, 3671.6660970264784, 1760.7066097653465, 6752.324679172273, 100000.0, 'years', NULL),
('death', 'south', 2013, '2013', 10, 95549.0, 261.59890485968515, 3822.645972223676, 1833.1073284517593, 7029.9820451778605, 100000.0, 'years', NULL),
('death', 'south', 2014, '2014', 10, 91900.0, 251.6084873374401, 3974.4287268770404, 1905.8930590450177, 7309.11593508922, 100000.0, 'years', NULL),
('death', 'south', 2015, '2015', 10, 88251.0, 241.61806981519507, 4138.763300132577, 1984.6978745423523, 7611.333066307457, 100000.0, 'years', NULL),
('death', 'south', 2016, '2016', 10, 84842.0, 232.28473648186173, 4305.0611725324725, 2064.4441682920856, 7917.160774553869, 100000.0, 'years', NULL),
('death', 'south', 2017, '2017', 10, 80953.0, 221.637234770705, 4511.877262115054, 2163.6205221083483, 8297.502926818022, 100000.0, 'years', NULL),
('death', 'south', 2018, '2018', 10, 77304.0, 211.64681724845997, 4724.852530270102, 2265.750441454997, 8689.172027769577, 100000.0, 'years', NULL),
('death', 'south', 2019, '2019', 10, 73646.0, 201.63175906913074, 4959.5361594655515, 2378.290363716117, 9120.763577583295, 100000.0, 'years', NULL);
CREATE VIEW anomalies AS SELECT * FROM anomaly_history WHERE (run_id = (SELECT max(run_id) FROM runs WHERE (status = 'published')));
