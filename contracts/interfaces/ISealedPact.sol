// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @dev What a member of a sealed pact joined with, and what has become of its key.
/// @param key The x of its pact key, whose y is even.
/// @param encryptedSecret That key's secret, for the auditor.
/// @param secret The same in the clear, once it has been revealed, and 0 before.
/// @param fleetTag The member's own keyed hash of its fleet. The contract only hashes it.
/// @param due When its answer to a summons is due, or 0.
struct Seal {
    uint256 key;
    uint256 encryptedSecret;
    uint256 secret;
    bytes16 fleetTag;
    uint40 due;
}

/// @title Sharing in which each proposal is masked, and only the sum shows
/// @notice A proposal has three more values than there are slots. `submission` gives it as it was
/// sent, with no anchor. The views of a member's schedule, `consistency` and `bill` among them, work
/// only once its secret is revealed. `docs/reference/sealed.md` has the formats.
interface ISealedPact {
    event Summoned(uint256 indexed member, uint256 due);
    event Revealed(uint256 indexed member);
    event AuditorApproved();

    /// @dev The key is missing, is no valid point, is not the caller's, or does not fit the secret.
    error InvalidKey();
    error NotTheAuditor(address account);
    /// @dev That member has been summoned before, or its secret is public already.
    error AlreadySummoned(uint256 member);

    /// @notice Joins with exactly the stake, and with a key for this pact alone. It replaces `join`.
    /// @param signature The pact key's, over the chain id, the pact's address, the caller's and `key`.
    function joinSealed(
        uint256 member,
        uint256 key,
        uint256 encryptedSecret,
        bytes16 fleetTag,
        bytes calldata signature
    ) external payable;

    /// @notice Reveals a member's secret, and slashes it if `consistency` shows a breach or, given
    /// one round twice, if its proposal in that round is not valid. It reverts otherwise.
    function challengeWithKey(
        uint256 member,
        uint256 secret,
        uint256 epoch,
        uint256 round,
        uint256 otherEpoch,
        uint256 otherRound
    ) external;

    /// @notice The auditor gives a member one round's time to reveal its secret. It can do so once for
    /// each, until a round and a challenge window after joining has closed.
    function summon(uint256 member) external;

    /// @notice Publishes a member's secret. If the encrypted one was false, the member is slashed.
    function reveal(uint256 member, uint256 secret) external;

    /// @notice Slashes a member that has not answered its summons in time. Anyone may call it.
    function enforceSummons(uint256 member) external;

    /// @notice The auditor waives the rest of the challenge window. The members' `approve` needs this.
    function approveAsAuditor(bytes32 expectedBasis) external;
}

/// @title What only a sealed pact shows
interface ISealedViews {
    /// @dev That member's secret has not been revealed.
    error Sealed(uint256 member);

    /// @notice Each member's key, and the auditor's state.
    /// @return all One for each member of the terms. It is all zero for one that has not joined.
    /// @return summonsDeadline The last moment for a summons.
    /// @return auditorApproved Whether the auditor has approved the present history.
    function seals() external view returns (Seal[] memory all, uint256 summonsDeadline, bool auditorApproved);

    /// @notice Whether a revealed member's proposal passes what `submit` checks in an open pact, and
    /// states its true part of the dual residual.
    function isValid(uint256 member, uint256 epoch, uint256 round) external view returns (bool);
}
