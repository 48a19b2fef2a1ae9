// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @param energy The declared energy in Wh. The member may plan up to twice as much.
/// @param name UTF-8, padded with zeros. It is the deployer's text: treat it as untrusted.
struct Member {
    address account;
    uint64 energy;
    bytes32 name;
}

/// @param start The first slot's start, in Unix seconds.
/// @param utcOffsets One signed byte a slot: its local UTC offset in quarters of an hour.
/// @param tolerance The stopping rule's relative tolerance, in parts per billion.
/// @param roundLimit The most rounds in one epoch.
/// @param closingTime The last moment for a proposal, in Unix seconds.
struct Rules {
    uint40 start;
    uint8 slotMinutes;
    bytes utcOffsets;
    uint32 tolerance;
    uint16 roundLimit;
    uint32 joinSeconds;
    uint32 roundSeconds;
    uint32 challengeSeconds;
    uint40 closingTime;
    uint96 stake;
}

/// @param market A vector with four values a slot: see `Market`.
struct Terms {
    Member[] members;
    bytes market;
    Rules rules;
}

/// @dev The terms that version 3 adds. The pact's address commits to them too.
/// @param latePenalty The part of its stake that a member loses for a missed deadline, in 1e-9.
/// @param overrunPrice The most that the congestion price can be, in 1e-9 EUR/MWh.
/// @param limits A vector of the most Wh that all members together may draw in each slot, or empty.
/// @param shares A vector of the members' shares of that limit, each from 1 to 1e9, or empty.
/// @param auditorKey In a sealed pact, the auditor's compressed public key, or empty.
struct Options {
    uint32 latePenalty;
    uint64 overrunPrice;
    bytes limits;
    bytes shares;
    bytes auditorKey;
}

enum Phase {
    Joining,
    Running,
    Review,
    Settled,
    Expired
}

/// @dev Why the last epoch's rounds stopped. `Overrun` is a result that breaks a grid limit which the
/// members cannot meet. `InvalidSum` is no result: a sealed round's total could not be honest.
enum Outcome {
    None,
    Converged,
    RoundLimit,
    Diverged,
    Overrun,
    InvalidSum
}

/// @dev Why an epoch lost members. In a sealed pact, `Schedule` is a proposal that is not valid, and
/// `Key` a false encrypted secret or a summons with no answer.
enum Cause {
    None,
    Silence,
    Stationarity,
    Consistency,
    Schedule,
    Key
}

/// @dev A run of rounds among one set of members. It has closed `submissions / size` rounds.
/// @param members Bit i is set if member i takes part. Past member 255, see `roster`.
/// @param energy The sum of their declared energy.
/// @param unstable Whether a submission went so far that the epoch must stop with its round.
/// @param squares What the open round's submissions contribute to its residuals.
struct Epoch {
    uint256 members;
    uint48 energy;
    uint32 firstRecord;
    uint24 submissions;
    uint16 size;
    Cause ending;
    bool unstable;
    uint128 squares;
}

/// @param deadline After this time, `callTime` moves the pact on.
/// @param lastBlock The block in which the pact was settled or expired, or else 0.
/// @param approved Bit i is set if member i has approved the result.
/// @param withdrawn Bit i is set if member i has been paid.
struct State {
    Phase phase;
    Outcome outcome;
    uint40 deadline;
    uint64 firstBlock;
    uint64 lastBlock;
    uint256 approved;
    uint256 withdrawn;
}

/// @param anchor The vector that the proposal had to answer: v in the local problem.
struct Submission {
    uint256 member;
    bytes proposal;
    bytes anchor;
}

/// @title Why a call to a pact reverts
interface IErrors {
    /// @dev Names the field that is outside the limits.
    error InvalidTerms(string field);
    error NotAMember(address account);
    error NotActive(uint256 member);
    error WrongPhase(Phase phase);
    error WrongStake(uint256 stake);
    error AlreadyJoined(uint256 member);
    error AlreadySubmitted(uint256 member);
    error AlreadyWithdrawn(uint256 member);
    /// @dev Carries the epoch and round that are open.
    error WrongRound(uint256 epoch, uint256 round);
    error WrongBasis(bytes32 expected);
    /// @dev Carries the expected number of values.
    error WrongLength(uint256 values);
    error ValueOutOfRange(int256 value);
    error TooEarly(uint256 deadline);
    error TooLate(uint256 deadline);
    error NoSuchRecord();
    error NoBreach(int256 breach, int256 tolerance);
    error InvalidRecipient(address to);
    /// @dev The recipient refused the payment. The member can withdraw to another address.
    error ETHTransferFailed();
}

/// @title One trading day's coordination among aggregators who trust no coordinator
/// @notice Members are numbered by their place in the terms, and epochs and rounds from 0.
/// A vector is a `bytes` of big-endian int64 values. Energy is in Wh.
/// @dev Safety: a member who answers every round in time with its local optimum keeps its stake,
/// and can withdraw whatever the others do. Liveness: `callTime` ends any pact once its closing
/// time and one challenge window have passed, and a window since the last conviction. The terms
/// never change, and the deployer has no powers.
interface IPact {
    event Joined(uint256 indexed member);
    /// @param digest The Keccak-256 hash of the proposal.
    event Submitted(uint256 indexed member, uint256 epoch, uint256 round, bytes32 digest);
    event Ejected(uint256 indexed member, uint256 epoch, Cause cause);
    /// @notice A conviction that opens no epoch: of a member that had been ejected, or of the last one.
    event Slashed(uint256 indexed member, Cause cause);
    event Approved(uint256 indexed member);
    event PhaseChanged(Phase phase);
    event Withdrawn(uint256 indexed member, address to, uint256 amount);

    /// @notice Joins with exactly the stake. The last member to join opens round 0.
    function join(uint256 member) external payable;

    /// @notice Submits the caller's proposal. The round's last submission closes it.
    /// @param expectedBasis The `basis` that the proposal was worked out from. Should the chain
    /// reorganise, an honest proposal is then refused, where it would have looked like cheating.
    function submit(uint256 epoch, uint256 round, bytes32 expectedBasis, bytes calldata proposal)
        external;

    /// @notice Slashes a member if `consistency` shows a breach, and reverts otherwise. An active
    /// member is ejected too. Each conviction gives a whole new challenge window.
    function challengeConsistency(
        uint256 member,
        uint256 epoch,
        uint256 round,
        uint256 otherEpoch,
        uint256 otherRound
    ) external;

    /// @notice Acts on the deadline that has passed. Anyone may call it. It starts without the
    /// absent, ejects the late, settles after the challenge window, or expires the pact.
    /// @dev Rounds that stop with no result, at the closing time or with every member silent, still
    /// leave each proposal its challenge window. The pact then expires, and its members are paid.
    function callTime() external;

    /// @notice Waives the rest of the challenge window. The last member to do so ends the pact.
    function approve(bytes32 expectedBasis) external;

    /// @notice Pays the caller, once the pact is settled or expired. A member that was ejected as late
    /// gets its stake less the penalty, and the active members share the rest equally.
    function withdraw(address to) external;
}
