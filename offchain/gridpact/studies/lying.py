"""The best lie about one's own fleet, at market prices and under the tariff."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridpact.files.plots import COLOURS, figure, render
from gridpact.model.impact import PriceImpact
from gridpact.model.types import Floats
from gridpact.protocol.versions import find_spec
from gridpact.simulation.pool import Pool
from gridpact.studies import hub
from gridpact.studies.findings import Findings, Row, Table, groups, where
from gridpact.studies.games import MIXES, RULES, Game, Mix, Night, measure
from gridpact.studies.lies import BLATANT, STRENGTHS, Lie

MOST_VEHICLES = 1000 * max(sum(size for size, _ in kinds) for kinds in MIXES.values())

_CENT_EUR = 0.01


def study(
    nights: Sequence[PriceImpact],
    seed: int,
    version: int,
    pool: Pool,
    mixes: Mapping[str, Mix] = MIXES,
    with_hub: bool = True,
) -> Findings:
    games = [Game(night, seed, mix, version) for mix in mixes.values() for night in nights]
    played = iter(pool.map(measure, games))
    seasons = {mix: [next(played) for _ in nights] for mix in mixes}
    rows = [row for mix, season in seasons.items() for row in _rows(mix, season)]
    plausible = [row for row in rows if row["lie"] != BLATANT.kind]
    alone, pairs = where(plausible, members=1), where(plausible, members=2)
    tables = [
        _lies(alone, where(rows, lie=BLATANT.kind, members=1)),
        _pairs(pairs),
        _savings(seasons),
    ]
    plot = _plot(where(rows, members=1), alone, pairs)
    if with_hub and find_spec("sharing", version).limits.grid_members:
        in_hub = hub_rows(nights, seed, version, pool)
        rows, tables = rows + in_hub, [*tables, _hub(in_hub)]
    return Findings(rows, tables, {"": plot})


def hub_rows(nights: Sequence[PriceImpact], seed: int, version: int, pool: Pool) -> list[Row]:
    season = pool.map(hub.measure, [hub.HubGame(night, seed, hub.HUB, version) for night in nights])
    honest = np.sum([bills for bills, _ in season], axis=0)
    return [
        {"fleets": "A hub", "members": 1, "liars": str(liar), "partner": None}
        | _figures(lie, honest[:, liar], np.sum([gains[liar, lie] for _, gains in season], axis=0))
        for liar, lie in season[0][1]
    ]


def _figures(lie: Lie, bill_eur: Floats, gain_eur: Floats) -> Row:
    row: Row = {"lie": lie.kind, "strength": lie.strength}
    for rule, *figures in zip(RULES, bill_eur, gain_eur, _share(gain_eur, bill_eur), strict=True):
        keys = f"{rule}_bill_eur", f"{rule}_gain_eur", f"{rule}_gain"
        row |= dict(zip(keys, map(float, figures), strict=True))
    return row


def _share(part_eur: Floats, whole_eur: Floats) -> Floats:
    return part_eur / np.maximum(np.abs(whole_eur), 1.0)


def _rows(mix: str, season: Sequence[Night]) -> list[Row]:
    """A lie kept all season. A lone liar may also share its gain with an honest partner."""
    honest, rows = np.sum([night.honest for night in season], axis=0), []
    everybody = range(len(season[0].alone))
    for liars, lie in season[0].gains:
        gains = np.sum([night.gains[liars, lie] for night in season], axis=0)
        partners = [m for m in everybody if m not in liars and len(liars) == 1 and everybody[2:]]
        for partner in (None, *partners):
            group = [*liars] if partner is None else [*liars, partner]
            gain, bill = gains[:, group].sum(axis=1), honest[:, group].sum(axis=1)
            row: Row = {"fleets": mix, "members": len(group), "liars": " ".join(map(str, liars))}
            rows.append(row | {"partner": partner} | _figures(lie, bill, gain))
    return rows


def _best(rows: list[Row], key: str) -> list[Row]:
    """The best lie under each rule, among the rows that agree on `key`."""
    summary = []
    for shared, alike in groups(rows, [key]):
        for rule in RULES:
            gains = [row[f"{rule}_gain"] for row in alike]
            best = alike[int(np.argmax(gains))]
            shared[f"{rule}_lie"] = str(Lie(best["lie"], best["strength"]))
            shared[f"{rule}_gain"] = max(gains)
        summary.append(shared)
    return summary


_BEST = {
    "fleets": ("Fleets", ""),
    "market_lie": ("Best lie at market prices", ""),
    "tariff_lie": ("Under the tariff", ""),
    "market_gain": ("Gain, market", "z.2%"),
    "tariff_gain": ("Gain, tariff", "z.3%"),
}


def _lies(rows: list[Row], blatant: list[Row]) -> Table:
    summary = [
        best | {"blatant_gain": row["tariff_gain"]}
        for best, row in zip(_best(rows, "fleets"), blatant, strict=True)
    ]
    caption = (
        "One member's best lie, kept all season, as a share of its honest bill. Left out of it is "
        f"the last column: the largest member declares {BLATANT.strength:g} times its energy."
    )
    return Table("lies", caption, _BEST | {"blatant_gain": ("Blatant, tariff", "z.3%")}, summary)


def _pairs(rows: list[Row]) -> Table:
    caption = "The best lie of two members who pool their bills, whether one lies or both."
    return Table("collusion", caption, _BEST, _best(rows, "fleets"))


def _hub(rows: list[Row]) -> Table:
    named = [row | {"fleets": f"{hub.HUB[int(row['liars'])][0]} vehicles"} for row in rows]
    caption = (
        f"The best lie of each of {len(hub.HUB)} small fleets that share a grid limit of "
        f"{hub.KW_PER_VEHICLE:g} kW a vehicle. The tariff includes congestion and overruns."
    )
    return Table("hub", caption, _BEST, _best(named, "fleets"))


def _savings(seasons: dict[str, list[Night]]) -> Table:
    summary = []
    for mix, season in seasons.items():
        market, tariff = np.stack([night.honest for night in season], axis=1)
        alone = np.array([night.alone for night in season])
        nash = np.array([night.equilibrium for night in season])
        worse = tariff > alone + _CENT_EUR
        figures = {
            "saving": _saved(alone.ravel(), tariff.ravel()),
            "least_saving": _saved(alone, tariff).min(),
            "least_saving_market": _saved(alone, market).min(),
            "pays_more": worse.mean(),
            "nights_somebody_pays_more": worse.any(axis=1).mean(),
            "saving_on_equilibrium": _saved(nash.ravel(), tariff.ravel()),
            "least_saving_on_equilibrium": _saved(nash, tariff).min(),
        }
        summary.append({"fleets": mix} | {key: float(value) for key, value in figures.items()})
    columns = {
        "fleets": ("Fleets", ""),
        "saving": ("Saved on alone", "z.2%"),
        "least_saving": ("Least", "z.2%"),
        "least_saving_market": ("Least, no transfers", "z.2%"),
        "pays_more": ("Bills above alone", ".0%"),
        "nights_somebody_pays_more": ("Nights with one", ".0%"),
        "saving_on_equilibrium": ("Saved on equilibrium", "z.2%"),
        "least_saving_on_equilibrium": ("Least", "z.2%"),
    }
    caption = (
        "What an honest pact saves over the season, in all and for the member that saves least, "
        "and the share of single nights' bills that are above the member's cost alone."
    )
    return Table("savings", caption, columns, summary)


def _saved(baseline_eur: Floats, bills_eur: Floats) -> Floats:
    return _share((baseline_eur - bills_eur).sum(axis=0), baseline_eur.sum(axis=0))


def _plot(every_lie: list[Row], alone: list[Row], pairs: list[Row]) -> bytes:
    panels = (
        ("One liar, by lie", "lie", every_lie),
        (f"One liar, by fleets (without {BLATANT.kind})", "fleets", alone),
        (f"Two together (without {BLATANT.kind})", "fleets", pairs),
    )
    with figure(11, 0.42 * len(STRENGTHS) + 1.6) as drawn:
        axes = drawn.subplot_mosaic("AB;AC")
        for plot, (title, key, rows) in zip(axes.values(), panels, strict=True):
            best = _best(rows, key)
            for index, (rule, label) in enumerate(
                zip(RULES, ("Market prices", "Tariff"), strict=True)
            ):
                gains = [max(100 * row[f"{rule}_gain"], 0) for row in best]
                places = np.arange(len(best)) + 0.42 * (index - 0.5)
                bars = plot.barh(places, gains, 0.4, color=COLOURS[1 - index], label=label)
                plot.bar_label(bars, fmt="{:.2f}", padding=2, fontsize=7)
            plot.set_yticks(range(len(best)), [row[key] for row in best])
            plot.set(title=title, ylim=(len(best) - 0.4, -0.6))
            plot.grid(False, axis="y")
            plot.margins(x=0.08)
        drawn.supxlabel("The best gain over the season, % of the honest bill", fontsize=9.5)
        drawn.legend(*axes["A"].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return render(drawn)
