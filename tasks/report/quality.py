"""For auditors: the share of rows that each rule fired on, run by run and site by site."""

from collections.abc import Iterator

import polars as pl

from persontime.schemas.panels import CAPTION, SERIES, Drawing, Panel
from persontime.schemas.runs import Past, Run
from persontime.schemas.study import Study
from persontime.tasks.groundwork.panels import charts
from persontime.tasks.groundwork.panels.rows import level_column
from persontime.tasks.groundwork.panels.titles import Titles, in_words, key_in_words
from persontime.tasks.report.listings import Listing, listing

RUNS_DRAWN, RUNS_LISTED, MOST_LISTED = 26, 5, 200
_WORSE_BY = 3  # Poisson standard deviations
_SERIES = ["source", "rule", "is_a_site", "level"]


class RuleHistory:
    """`rows` has each series in each run that read its source, with what got worse first."""

    def __init__(self, study: Study, run: Run, past: Past, titles: Titles) -> None:
        self._site, self._run_id, self._titles = study.quality.by, run.run_id, titles
        self.rows = _judged(_shares(run, past), run.run_id)
        self.now = self.rows.filter(run_id=run.run_id)

    def name_of(self, row: dict[str, object]) -> str:
        name = f"{in_words(str(row['rule']))} in {self._titles.source(str(row['source']))}"
        if row["is_a_site"]:
            name += f", {self._titles.phrase(self._site or 'site', row['level'])}"
        return name

    def listing(self) -> Listing:
        runs = self.rows["run_id"].unique().sort().tail(RUNS_LISTED).to_list()
        shown = self.now.head(MOST_LISTED)
        recent = self.rows.join(shown, on=_SERIES, how="semi", nulls_equal=True)
        shares = {tuple(key): share for *key, share in recent[[*_SERIES, "run_id", "share"]].rows()}
        lines = [
            (
                in_words(row["rule"]),
                self._titles.source(row["source"]),
                self._site_of(row),
                "▲ Worse" if row["is_worse"] else "",
                *(shares.get((*(row[key] for key in _SERIES), run)) for run in runs),
                row["rows"],
            )
            for row in shown.iter_rows(named=True)
        ]
        site = in_words(key_in_words(self._site or "site"))
        header = ("Check", "Source", site, "Change", *(f"Run {run}, %" for run in runs), "Rows now")
        return listing(header, lines, 4, self.now.height)

    def panels(self) -> Iterator[Panel]:
        """A line needs two runs."""
        runs = self.rows["run_id"].unique().sort()
        if len(runs) < 2 or self.now.is_empty():
            return
        named = self.now.head(MOST_LISTED)
        rows = named.iter_rows(named=True)
        site = level_column(self._site or "site")
        names = [(self.name_of(row), self._site_of(row)) for row in rows]
        named = named.select(_SERIES).hstack(pl.DataFrame(names, [SERIES, site], orient="row"))
        caption = pl.when(pl.col("is_worse").last().over(SERIES)).then(pl.lit("It got worse."))
        history = self.rows.join(named, on=_SERIES, nulls_equal=True, maintain_order="left")
        history = history.with_columns(caption.alias(CAPTION), x=pl.col("run_id").rank("dense") - 1)
        chart = charts.rates_chart([f"Run {run}" for run in runs], "Share of rows, %")
        columns = {SERIES: "Check", "run_id": "Run", "rows": "Rows", "share": "Share, %"}
        drawing = Drawing("Share", chart, {"x": "x", "value": "share"})
        reading = "The share of rows that a check fired on, in each run."
        yield Panel("Checks over the runs", reading, history, [drawing], columns)

    def _site_of(self, row: dict[str, object]) -> str:
        return self._titles.level(self._site or "", row["level"]) if row["is_a_site"] else "All"


def _shares(run: Run, past: Past) -> pl.DataFrame:
    """A rule that did not fire in a run has no row in the ledgers, and here gets a 0."""
    validated = past.runs.filter(pl.col("status").is_in(["published", "rejected", "audited"]))
    earlier = validated["run_id"].tail(RUNS_DRAWN - 1).implode()

    def over_the_runs(now: pl.DataFrame, before: pl.DataFrame, *columns: str) -> pl.DataFrame:
        frames = [now.select(*columns, run_id=pl.lit(run.run_id, pl.Int64))]
        if before.height:
            frames.append(before.select(*columns, "run_id").filter(pl.col("run_id").is_in(earlier)))
        return pl.concat(frames, how="vertical_relaxed")

    sizes = over_the_runs(run.row_counts, past.row_counts, "source", "rows_read")
    whole = over_the_runs(run.findings, past.findings, "source", "rule", "rows")
    whole = whole.join(sizes, on=["run_id", "source"]).with_columns(is_a_site=False)
    columns = ("source", "rule", "level", "rows", "rows_read")
    sites = over_the_runs(run.finding_groups, past.finding_groups, *columns)
    fired = pl.concat([whole, sites.with_columns(is_a_site=True)], how="diagonal_relaxed")
    every_run = fired.select(_SERIES).unique().join(sizes.select("source", "run_id"), on="source")
    rows = every_run.join(fired, on=[*_SERIES, "run_id"], how="left", nulls_equal=True)
    share = (100 * pl.col("rows") / pl.col("rows_read")).fill_nan(None).fill_null(0)
    return rows.with_columns(pl.col("rows").fill_null(0), share=share)


def _judged(rows: pl.DataFrame, run_id: int) -> pl.DataFrame:
    """Worse is well beyond what chance would add to the earlier runs' mean share."""
    is_now, share = pl.col("run_id") == run_id, pl.col("share")
    rows = rows.with_columns(
        usual=share.filter(~is_now).mean().over(_SERIES),
        latest=share.filter(is_now).sum().over(_SERIES),
    )
    expected = pl.col("usual") / 100 * pl.col("rows_read")
    is_worse = is_now & (pl.col("rows") - expected > _WORSE_BY * (expected + 1).sqrt())
    rows = rows.with_columns(is_worse=is_worse.fill_null(False))
    rise = pl.col("latest") - pl.col("usual").fill_null(0)
    order = [~pl.col("is_worse").any().over(_SERIES), -rise, *_SERIES, "run_id"]
    return rows.sort(order)
