"""The contract's custom errors, as an exception with a readable message."""

from gridpact.errors import GridpactError
from gridpact.protocol.fixed import utc

_PHASES = ("waiting for members", "running", "in its challenge window", "settled", "expired")
_WORDS = {
    "InvalidTerms": "the terms are outside the contract's limits, in {0!r}",
    "NotAMember": "{0} is not a member that has joined",
    "NotActive": "member {0} does not take part in this epoch",
    "WrongPhase": "that is not possible while the pact is {0}",
    "WrongStake": "the stake must be exactly {0} wei",
    "AlreadyJoined": "member {0} has already joined",
    "AlreadySubmitted": "member {0} has already submitted in this round",
    "AlreadyWithdrawn": "member {0} has already been paid",
    "WrongRound": "the open round is round {1} of epoch {0}",
    "WrongBasis": "the history hash differs from the contract's, as it can after a reorganisation",
    "WrongLength": "a proposal must have {0} values",
    "ValueOutOfRange": "{0:,} Wh is outside the range that the declared energy allows",
    "TooEarly": "the deadline of {0} has not passed",
    "TooLate": "the deadline of {0} has passed",
    "NoSuchRecord": "the pact has stored no such epoch, round or proposal",
    "NoBreach": "the stored proposals prove no breach",
    "InvalidKey": "a sealed pact needs a valid key of the member's own, and that key's secret",
    "NotTheAuditor": "{0} is not the pact's auditor",
    "AlreadySummoned": "member {0} has already been summoned, or has revealed its secret",
    "Sealed": "the proposals of member {0} are sealed",
    "InvalidRecipient": "{0} cannot be paid",
    "WrongRole": "that call is for the shared implementation and went to a pact, or the reverse",
    "ETHTransferFailed": "the recipient refused the payment",
}


class Revert(GridpactError):
    """A call that the contract reverts, or that the reference model finds it would."""

    def __init__(self, name: str, *values: object) -> None:
        super().__init__(name, *values)
        self.name = name
        self.values = values

    def __str__(self) -> str:
        shown = self.values
        match self.name, self.values:
            case "WrongPhase", (int(phase),):
                shown = (_PHASES[phase],)
            case "TooEarly" | "TooLate", (int(seconds),):
                shown = (utc(seconds),)
        words = _WORDS.get(self.name, "it gave no reason").format(*shown)
        return f"the contract refused ({self.name}): {words}."
