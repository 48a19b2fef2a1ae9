"""The keys of a scenario file. `docs/reference/scenario.md` describes them."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Self

from pydantic import AwareDatetime, BeforeValidator, Field, field_validator, model_validator

from gridpact.files.config import Strict
from gridpact.files.options import AmountOptions
from gridpact.fleet.options import LogOptions
from gridpact.fleet.sample import MAX_VEHICLES
from gridpact.market.bids import BidOptions
from gridpact.market.settings import MarketSettings
from gridpact.model.horizon import LAST_YEAR
from gridpact.protocol.masks import parse_public_key
from gridpact.protocol.names import Protocol
from gridpact.protocol.terms import DEV_ACCOUNTS, MAX_NAME_BYTES, MAX_ROUNDS, parse_address

MAX_LIMIT_MW = 1e6

_WEEK_SECONDS = 7 * 24 * 3600


class PactSettings(Strict):
    rho: float | None = Field(default=None, gt=0)
    tolerance: float | None = Field(default=None, ge=0, le=1)
    round_limit: int = Field(default=300, ge=1, le=MAX_ROUNDS)
    join_seconds: int = Field(default=600, ge=1, le=_WEEK_SECONDS)
    round_seconds: int = Field(default=120, ge=1, le=_WEEK_SECONDS)
    challenge_seconds: int = Field(default=120, ge=1, le=_WEEK_SECONDS)
    closing_time: AwareDatetime | None = None
    stake_eth: Decimal = Field(default=Decimal(1), ge=0, le=10**9, decimal_places=18)
    late_penalty: Decimal | None = Field(default=None, ge=0, le=1, decimal_places=9)
    deployer: Annotated[str | None, BeforeValidator(parse_address)] = None

    @property
    def lifetime_seconds(self) -> int:
        """How long a pact runs, where neither `closing_time` nor the market sets an end."""
        return 24 * 3600 + self.join_seconds + self.round_seconds + self.challenge_seconds

    @field_validator("closing_time")
    @classmethod
    def _fits_the_contract(cls, moment: datetime | None) -> datetime | None:
        if moment and moment.year > LAST_YEAR:
            raise ValueError(f"is after the year {LAST_YEAR}. Give the market's gate closure.")
        return moment


class LimitTable(AmountOptions):
    file: Path
    column: str | None = None


class GridSettings(Strict):
    limit_mw: float | None = Field(default=None, ge=0, le=MAX_LIMIT_MW)
    limit_kw: float | None = Field(default=None, ge=0, le=1000 * MAX_LIMIT_MW)
    limit: LimitTable | None = None

    @field_validator("limit", mode="before")
    @classmethod
    def _a_path_is_a_table(cls, given: object) -> object:
        return given if given is None or isinstance(given, dict | LimitTable) else {"file": given}

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if sum(value is not None for value in vars(self).values()) != 1:
            raise ValueError("give one of limit_mw, limit_kw, or limit for a table.")
        return self


class AuditorSettings(Strict):
    public_key: bytes | None = None
    dev_account: int | None = Field(default=None, ge=0, lt=DEV_ACCOUNTS)

    @field_validator("public_key", mode="before")
    @classmethod
    def _is_a_key(cls, given: object) -> bytes | None:
        """The text is never quoted back, in case it is a private key."""
        try:
            text = str(given).strip().lower().removeprefix("0x")
            return None if given is None else parse_public_key(bytes.fromhex(text))
        except ValueError:
            raise ValueError("is not a public key. Copy it from `gridpact key show`.") from None

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if (self.public_key is None) == (self.dev_account is None):
            raise ValueError("give either public_key or dev_account.")
        return self


class MemberSettings(Strict):
    name: str
    vehicles: int | None = Field(default=None, ge=1, le=MAX_VEHICLES)
    seed: int | None = Field(default=None, ge=0)
    shift_hours: float | None = Field(default=None, ge=-24, le=24)
    requirements: Path | None = None
    log: Path | None = None
    log_options: LogOptions | None = None
    summed: bool | None = None
    energy_mwh: float | None = Field(default=None, gt=0, le=1e30)
    grid_share: float | None = Field(default=None, ge=0, le=1e9)
    address: str | None = None
    dev_account: int | None = Field(default=None, ge=0, lt=DEV_ACCOUNTS)

    @field_validator("name")
    @classmethod
    def _fits_a_word(cls, name: str) -> str:
        if not 0 < len(name.strip().encode()) <= MAX_NAME_BYTES or "\0" in name:
            raise ValueError(f"must be 1 to {MAX_NAME_BYTES} bytes of text. Choose another.")
        return name.strip()

    @field_validator("address", mode="before")
    @classmethod
    def _is_an_address(cls, given: object) -> str:
        return parse_address(given)

    @model_validator(mode="after")
    def _has_one_fleet(self) -> Self:
        def given(*keys: str) -> list[str]:
            return [key for key in keys if getattr(self, key) is not None]

        if not given("vehicles", "requirements", "log", "energy_mwh"):
            raise ValueError(f"{self.name!r} has no fleet. Add vehicles, requirements or log.")
        for key, clashes in (
            ("requirements", given("vehicles", "log", "seed", "shift_hours")),
            ("log", given("seed", "shift_hours")),
            ("address", given("dev_account")),
        ):
            if given(key) and clashes:
                raise ValueError(f"{self.name!r} has both {key} and {clashes[0]}. Delete one.")
        for key, needed in (
            ("log_options", "log"),
            ("summed", "log"),
            ("seed", "vehicles"),
            ("shift_hours", "vehicles"),
        ):
            if given(key) and not given(needed):
                raise ValueError(
                    f"{self.name!r} has {key} without {needed}. Add that, or delete it."
                )
        if self.vehicles and self.log_options and self.log_options.vehicles:
            raise ValueError(f"{self.name!r} gives vehicles twice. Delete one.")
        return self


class Settings(Strict):
    protocol: Protocol | None = None
    market: MarketSettings
    pact: PactSettings = PactSettings()
    grid: GridSettings | None = None
    auditor: AuditorSettings | None = None
    bids: BidOptions = BidOptions()
    member: list[MemberSettings] = Field(min_length=1)
