"""The table of protocols and contract versions. Each released version has one module."""

from gridpact.errors import InputError
from gridpact.protocol.spec import Spec
from gridpact.protocol.terms import Terms
from gridpact.protocol.versions import v1, v2, v3

SPECS: dict[tuple[str, int], Spec] = {
    (spec.protocol, spec.version): spec
    for spec in (
        *(v1.CONSENSUS, v1.SHARING),
        *(v2.CONSENSUS, v2.SHARING),
        *(v3.CONSENSUS, v3.SHARING, v3.SEALED),
    )
}


class UnknownSpecError(InputError):
    """The table has no entry for a protocol and version."""


def find_spec(protocol: object, version: object) -> Spec:
    """Both values may come from a user, a file or a chain."""
    for key, spec in SPECS.items():
        if key == (protocol, version):
            return spec
    known = [str(number) for name, number in SPECS if name == protocol]
    if not known:
        protocols = " or ".join(dict.fromkeys(name for name, _ in SPECS))
        raise UnknownSpecError(f"there is no protocol {protocol!r:.40}. Use {protocols}.")
    raise UnknownSpecError(
        f"there is no contract version {version!r:.20} of {protocol}. Use {' or '.join(known)}."
    )


def spec_of(terms: Terms) -> Spec:
    return find_spec(terms.protocol, terms.version)
