// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

import {IImplementation} from "./interfaces/IFactory.sol";
import {Cause, IPact, Options, Outcome, Phase, Terms} from "./interfaces/IPact.sol";
import {IPactViews} from "./interfaces/IPactViews.sol";
import {Calls} from "./libraries/Calls.sol";
import {Limits} from "./libraries/Limits.sol";
import {PackedInt64} from "./libraries/PackedInt64.sol";
import {Records} from "./libraries/Records.sol";
import {EpochState, Result, Rounds, Turn} from "./libraries/Rounds.sol";
import {LifeCycle} from "./LifeCycle.sol";

/// @title A pact's rounds, for any protocol
/// @dev All that only reads is in `views/`, the proofs' checks included. That code runs on the pact's
/// storage, and holds no instruction that could change it.
abstract contract Pact is IImplementation, LifeCycle {
    using PackedInt64 for bytes;
    using Rounds for EpochState;

    address private immutable SELF = address(this);
    address private immutable VIEWS;

    constructor(address views) {
        if (views == address(0)) revert WrongRole();
        VIEWS = views;
    }

    // solhint-disable-next-line no-complex-fallback, payable-fallback
    fallback() external {
        if (address(this) == SELF) revert WrongRole();
        Calls.delegate(VIEWS);
    }

    /// @inheritdoc IImplementation
    function initialize(Terms calldata terms, Options calldata options, bytes32 salt) external {
        if (address(this) == SELF || _factory != address(0)) revert WrongRole();
        _setUp(terms, options);

        (_factory, _salt, _rules) = (msg.sender, salt, terms.rules);
        _escrow.latePenalty = options.latePenalty;
        _state.closingTime = terms.rules.closingTime;
        _state.firstBlock = uint40(block.number);
        _state.invited = uint16(terms.members.length);
        _state.slots = uint8(terms.rules.utcOffsets.length);
        _enter(Phase.Joining, terms.rules.joinSeconds);
        _epochs[0].firstRecord = Records.appendTerms(terms);
        if (options.limits.length != 0 || options.auditorKey.length != 0) {
            _hasOptions = true;
            ++_epochs[0].firstRecord;
            Records.append(abi.encode(options));
        }
        emit Created(msg.sender);
    }

    /// @inheritdoc IPact
    function submit(uint256 epoch, uint256 round, bytes32 expectedBasis, bytes calldata proposal)
        external
    {
        MemberState memory caller = _activeMember();
        _expectOpen(Phase.Running);
        uint256 last = _state.epoch;
        EpochState memory e = _epochs[last];
        if (epoch != last || round != e.closed()) revert WrongRound(last, e.closed());
        if (caller.lastRecord >= e.first(round)) revert AlreadySubmitted(caller.member);
        if (expectedBasis != _historyHash) revert WrongBasis(_historyHash);
        if (proposal.length != 8 * e.width) revert WrongLength(e.width);

        _accept(Turn(e, epoch, round, caller.member, round == 0 ? 0 : caller.lastRecord), caller.energy, proposal);
    }

    /// @inheritdoc IPact
    function challengeConsistency(
        uint256 member,
        uint256 epoch,
        uint256 round,
        uint256 otherEpoch,
        uint256 otherRound
    ) public {
        (int256 breach, int256 tolerance) =
            IPactViews(address(this)).consistency(member, epoch, round, otherEpoch, otherRound);
        _slash(member, Cause.Consistency, breach, tolerance);
    }

    /// @inheritdoc IImplementation
    function create(Terms calldata, bytes32) external virtual returns (address) {
        revert WrongRole();
    }

    /// @inheritdoc IImplementation
    function open(Terms calldata, bytes32) external virtual {
        revert WrongRole();
    }

    /// @inheritdoc IImplementation
    function reader() external view returns (address) {
        return VIEWS;
    }

    /// @dev Checks a proposal against the member's declared energy. Returns the vector to store, and
    /// the proposal's part of the round's `squares`. It may overwrite the proposal.
    function _encode(Turn memory turn, uint256 energy, bytes memory proposal)
        internal
        virtual
        returns (bytes memory stored, uint256 squares);

    /// @dev Closes a round, given the sum of its stored vectors.
    function _aggregate(Turn memory turn, bytes memory sum) internal view virtual returns (Result memory);

    /// @dev Refuses terms that the factory's `Limits` allow but this protocol does not, and stores its own.
    function _setUp(Terms calldata terms, Options calldata options) internal virtual;

    /// @dev A member's own schedule is never negative, and totals at most twice what it declared.
    function _checkSchedule(bytes memory schedule, uint256 energy) internal pure returns (uint256 total) {
        _checkNotNegative(schedule);
        total = uint256(schedule.sum());
        if (total > Limits.ENERGY_ALLOWANCE * energy) revert ValueOutOfRange(int256(total));
    }

    function _checkNotNegative(bytes memory vector) internal pure {
        if (!vector.anyNegative()) return;
        uint256 i = 0;
        while (vector.get(i) >= 0) ++i;
        revert ValueOutOfRange(vector.get(i));
    }

    function _checkWithin(bytes memory vector, uint256 bound) internal pure {
        if (vector.within(bound)) return;
        uint256 i = 0;
        while (Math.abs(vector.get(i)) <= bound) ++i;
        revert ValueOutOfRange(vector.get(i));
    }

    function _accept(Turn memory turn, uint256 energy, bytes memory proposal) private {
        EpochState memory e = turn.state;
        bytes32 digest = keccak256(proposal);
        (bytes memory stored, uint256 squares) = _encode(turn, energy, proposal);

        e.squares = Rounds.saturated(e.squares + squares);
        _members[msg.sender].lastRecord = uint32(e.next());
        _runningHash = keccak256(abi.encode(_runningHash, turn.member, digest));
        emit Submitted(turn.member, turn.epoch, turn.round, digest);
        uint256 before = Math.rawMod(e.submissions, e.size);
        bytes memory trailer = before + 1 == e.size
            ? _close(turn, e.addFirst(stored.copy(), turn.round, before))
            : e.checkpoint(stored, turn.round, before);
        ++e.submissions;
        _epochs[turn.epoch] = e;
        e.append(turn.member, turn.previous, stored, trailer);
    }

    /// @dev Returns the result to store.
    function _close(Turn memory turn, bytes memory sum) private returns (bytes memory) {
        Result memory result = _aggregate(turn, sum);
        Outcome outcome = result.outcome;
        // slither-disable-next-line incorrect-equality (these are counts)
        if (outcome == Outcome.None && turn.round + 1 == _rules.roundLimit) outcome = Outcome.RoundLimit;

        turn.state.squares = 0;
        _historyHash = _runningHash;
        _state.outcome = outcome;
        // slither-disable-next-line incorrect-equality (it is no amount or time)
        if (outcome == Outcome.None) _enter(Phase.Running, _rules.roundSeconds);
        else _enter(Phase.Review, _rules.challengeSeconds);
        return Rounds.encode(result);
    }
}
