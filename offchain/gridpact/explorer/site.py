"""The site's URLs. Each view answers with a page, and with a CSV file if its path ends in .csv."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NoReturn
from urllib.parse import urlencode

from flask import Blueprint, Flask, Response, abort, current_app, g, request, url_for
from jinja2 import Environment
from werkzeug.exceptions import HTTPException

from gridpact.audit.catalogue import pact_filter
from gridpact.audit.influence import influence
from gridpact.audit.listing import gaps
from gridpact.audit.status import awaited
from gridpact.audit.verdict import Audit
from gridpact.errors import InputError
from gridpact.explorer import tables
from gridpact.explorer.heat import heat_map
from gridpact.explorer.source import Catalogue, Pact, Source
from gridpact.protocol.fixed import WH_PER_MWH
from gridpact.protocol.reference import ReferenceModel
from gridpact.report import history
from gridpact.report.money import audit_money, public_schedules
from gridpact.report.page import environment, overview
from gridpact.report.schedules import hues, load_chart, sealed_layer, stacked

ROWS = 100  # of a table on one page
# How long a request waits for what is still being read. A page can say so and update itself.
PAGE_SECONDS, CSV_SECONDS = 3.0, 30.0

_LOOPBACK = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

views = Blueprint("views", __name__)
_View = Callable[..., Response]


def create_site(source: Source, loopback_only: bool = True) -> Flask:
    site = Flask(__name__)
    site.config["SOURCE"] = source
    site.register_blueprint(views)

    @site.before_request
    def begin() -> Response | None:
        # Otherwise any site on the web could read this one, by pointing its own name here.
        if loopback_only and not _LOOPBACK.fullmatch(request.host):
            return Response("Open this site as localhost.", 400, mimetype="text/plain")
        g.catalogue = source.catalogue()
        g.deadline = time.monotonic() + (CSV_SECONDS if ".csv" in request.path else PAGE_SECONDS)
        return None

    @site.after_request
    def finish(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @site.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        return _message(error.name, error.description or "", error.code or 500)

    return site


def _view(rule: str, csv_rule: str | None = None) -> Callable[[_View], _View]:
    def register(view: _View) -> _View:
        views.add_url_rule(rule, view.__name__, view, defaults={"csv": False})
        name = f"{view.__name__}_csv"
        views.add_url_rule(csv_rule or f"{rule}.csv", name, view, defaults={"csv": True})
        return view

    return register


@_view("/", "/pacts.csv")
def pacts(csv: bool) -> Response:
    _await_search()
    catalogue: Catalogue = g.catalogue
    asked = {name: request.args.get(name, "") for name in ("member", "deployer", "day")}
    try:
        matches = pact_filter(**asked)
    except InputError as error:
        abort(400, str(error))
    table = tables.pacts(pact for pact in catalogue.pacts.values() if matches(pact.listed))
    if csv:
        return _csv(table.to_csv())
    return _page("pacts", rows=table.rows, pager=_pager(len(table.rows)), asked=asked)


@_view("/pacts/<key>")
def pact(key: str, csv: bool) -> Response:
    found, audit = _read(key)
    if csv:
        return _csv(tables.members(audit).to_csv())
    ledger = audit.ledger
    waiting: dict[str, list[str]] = {}
    for number, name in enumerate(ledger.terms.names):
        if step := awaited(ledger, number):
            waiting.setdefault(step, []).append(name)
    # The transactions' page has the gas, as they may not have been read.
    money = audit_money(replace(audit, trail=None))
    pager, everyone = _pager(len(ledger.terms.members), "#costs"), ledger.terms.members
    shown = range(len(everyone))[pager.rows]
    facts = overview(audit, money, public_schedules(ledger))
    return _page(
        "pact",
        **facts | {"address": found.listed.address, "shown_members": shown},
        pager=pager,
        pact=found,
        waiting=waiting,
        deployer=found.listed.deployer,
        member_links={m: _link("member", address=everyone[m].address) for m in shown},
    )


@_view("/pacts/<key>/rounds")
def rounds(key: str, csv: bool) -> Response:
    found, audit = _read(key)
    table, ledger = tables.rounds(audit.ledger), audit.ledger
    if csv:
        return _csv(table.to_csv())
    return _page(
        "rounds",
        pact=found,
        audit=audit,
        rows=table.rows,
        pager=_pager(len(table.rows)),
        residuals=history.residual_chart(ledger),
        endings=history.epoch_endings(ledger),
        cheats=_cheats_by_round(audit),
    )


@_view("/pacts/<key>/rounds/<int:epoch>/<int:number>")
def one_round(key: str, epoch: int, number: int, csv: bool) -> Response:
    found, audit, model = _round(key, epoch, number)
    ledger, terms, round_ = audit.ledger, audit.ledger.terms, model.rounds[number]
    proposals = tables.proposals(ledger, model, number)
    if csv:
        return _csv(proposals.to_csv(ledger))
    public, names = model.readable(number), terms.names
    plans = {m: model.own(made) / WH_PER_MWH for m, made in public.items()}
    layers = stacked(names, plans, hues({m: plan.sum() for m, plan in plans.items()}))
    layers += sealed_layer(len(model.members) - len(public), model.sealed_total(number))
    duals, rows = tables.duals(ledger, model, number), tables.rounds(ledger).rows
    at = [(row["epoch"], row["round"]) for row in rows].index((epoch, number))
    pager = _pager(len(proposals.labels))
    return _page(
        "round",
        pact=found,
        audit=audit,
        row=rows[at],
        previous=rows[at - 1] if at else None,
        following=rows[at + 1] if at + 1 < len(rows) else None,
        missing=[names[m] for m in model.members if m not in round_.submissions],
        is_open=model is ledger.epochs[-1] and not ledger.ended,
        unreadable=len(round_.submissions) - len(public),
        cheats=_cheats_by_round(audit).get((epoch, number), {}),
        layers=layers,
        load=layers and load_chart(terms.horizon, layers, []),
        for_others=model.proposes_for_others,
        proposals=heat_map(terms.horizon, proposals, pager.rows),
        duals=heat_map(terms.horizon, duals, pager.rows if duals.levels else slice(None)),
        matrix=_influence(audit, model, number),
        pager=pager,
    )


@views.get("/pacts/<key>/rounds/<int:epoch>/<int:number>/duals.csv")
def duals_csv(key: str, epoch: int, number: int) -> Response:
    _, audit, model = _round(key, epoch, number)
    return _csv(tables.duals(audit.ledger, model, number).to_csv(audit.ledger))


@views.get("/pacts/<key>/rounds/<int:epoch>/<int:number>/influence.csv")
def influence_csv(key: str, epoch: int, number: int) -> Response:
    _, audit, model = _round(key, epoch, number)
    if (matrix := _influence(audit, model, number)) is None:
        abort(404, "The paper's statistic does not apply to this round.")
    return _csv(tables.influence_csv(matrix))


@_view("/pacts/<key>/transactions")
def transactions(key: str, csv: bool) -> Response:
    found, audit = _read(key, transactions=True)
    if audit.checked:
        block = audit.checked.block if csv else 0
        _wait_for([found.key], lambda one: one.scanned_block >= block)
        found, audit = _read(key)
        if found.scanned_block < block:
            _not_yet(found, "the transactions")
    refused = "refused" in request.args
    table = tables.transactions(audit, refused)
    if csv:
        return _csv(table.to_csv())
    return _page(
        "transactions",
        pact=found,
        audit=audit,
        refused=refused,
        rows=table.rows[::-1],
        pager=_pager(len(table.rows)),
        gaps=gaps(audit.trail) if audit.trail else [],
    )


@_view("/members/<address>")
def member(address: str, csv: bool) -> Response:
    def find_places() -> list[tuple[Pact, int]]:
        return [
            (one, number)
            for one in g.catalogue.pacts.values()
            for number, invited in enumerate(one.listed.terms.members)
            if invited.address.lower() == address.lower()
        ]

    _await_search()
    keys = [one.key for one, _ in find_places()]
    for key in keys:
        _source().want(key)
    _wait_for(keys, lambda one: one.audit is not None)
    if not (places := find_places()):
        abort(404, "No pact here invites that account.")
    table = tables.record(places)
    if csv:
        if unread := next((one for one, _ in places if not one.audit and not one.problem), None):
            _not_yet(unread, "this member's pacts")
        return _csv(table.to_csv())
    first, number = places[0]
    return _page(
        "member",
        account=first.listed.terms.members[number].address,
        rows=table.rows,
        pager=_pager(len(table.rows)),
    )


def _source() -> Source:
    source: Source = current_app.config["SOURCE"]
    return source


def _read(key: str, transactions: bool = False) -> tuple[Pact, Audit]:
    _await_search()
    key = next((known for known in g.catalogue.pacts if known.lower() == key.lower()), key)
    _source().want(key, transactions)
    _wait_for([key], lambda one: one.audit is not None)
    if (found := g.catalogue.pacts.get(key)) is None:
        abort(404, "No genuine pact is known here by that name. A reorganisation can remove one.")
    if found.audit is None:
        _not_yet(found, "the pact")
    return found, found.audit


def _wait(ready: Callable[[], bool]) -> None:
    """Wait a little for the node's readers, unless the node fails."""
    while not ready() and not g.catalogue.problem and time.monotonic() < g.deadline:
        time.sleep(0.05)
        g.catalogue = _source().catalogue()


def _wait_for(keys: list[str], ready: Callable[[Pact], bool]) -> None:
    def all_ready() -> bool:
        found = filter(None, map(g.catalogue.pacts.get, keys))
        return all(one.problem or ready(one) for one in found)

    _wait(all_ready)


def _round(key: str, epoch: int, number: int) -> tuple[Pact, Audit, ReferenceModel]:
    found, audit = _read(key)
    epochs = audit.ledger.epochs
    if epoch >= len(epochs) or number >= len(epochs[epoch].rounds):
        abort(404, f"This pact has no round {number} in epoch {epoch}.")
    return found, audit, epochs[epoch]


def _influence(audit: Audit, model: ReferenceModel, number: int) -> history.Matrix | None:
    if audit.threshold is None or not 0 < number < model.closed_rounds:
        return None
    return history.influence_matrix(influence(model, number), audit.ledger.terms.names)


def _cheats_by_round(audit: Audit) -> dict[tuple[int, int], dict[int, str]]:
    found: dict[tuple[int, int], dict[int, str]] = {}
    for cheat, breach in audit.cheats.items():
        found.setdefault((breach.epoch, breach.round), {})[cheat] = audit.ledger.terms.names[cheat]
    return found


def _await_search() -> None:
    _wait(lambda: not g.catalogue.activity)
    if g.catalogue.activity:
        abort(_message("Searching the chain", f"Now {g.catalogue.activity}.", 503))


def _not_yet(found: Pact, what: str) -> NoReturn:
    """The status is that of a passing failure, so that no script takes this page for its file."""
    if found.problem:
        abort(_message(f"Cannot read {what}", found.problem, 503))
    abort(_message(f"Reading {what}", f"Now {found.activity or 'starting'}.", 503))


@dataclass(frozen=True)
class _Pager:
    rows: slice
    total: int
    previous: str | None
    following: str | None


def _pager(total: int, anchor: str = "") -> _Pager:
    last = max(-(-total // ROWS), 1)
    number = min(max(request.args.get("page", 1, type=int), 1), last)

    def link(page: int) -> str | None:
        query = urlencode({**request.args, "page": page})
        return f"?{query}{anchor}" if 1 <= page <= last else None

    rows = slice((number - 1) * ROWS, min(number * ROWS, total))
    return _Pager(rows, total, link(number - 1), link(number + 1))


def _link(view: str, **values: Any) -> str:
    return url_for(f"views.{view}", **values)


def _message(title: str, text: str, status: int) -> Response:
    response = _page("message", title=title, text=text)
    response.status_code = status
    if status == 503:
        response.headers["Retry-After"] = "1"
    return response


def _page(template: str, /, **facts: Any) -> Response:
    page = _environment().get_template(f"{template}.html")
    return Response(page.render(facts, catalogue=g.catalogue, view=template), mimetype="text/html")


def _csv(text: str) -> Response:
    return Response(text, mimetype="text/csv")


@cache
def _environment() -> Environment:
    found = environment("gridpact.explorer")
    found.globals.update(link=_link)
    return found
