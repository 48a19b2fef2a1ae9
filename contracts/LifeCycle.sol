// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {SafeTransferLib} from "solady/src/utils/SafeTransferLib.sol";

import {Cause, IErrors, IPact, Member, Outcome, Phase} from "./interfaces/IPact.sol";
import {EpochState, Rounds} from "./libraries/Rounds.sol";
import {Sets} from "./libraries/Sets.sol";
import {PactStorage} from "./PactStorage.sol";

// slither-disable-start incorrect-equality (they compare phases and counts, not amounts or times)

/// @title Who takes part in a pact, until when, and who is paid
abstract contract LifeCycle is IPact, IErrors, PactStorage {
    using Rounds for EpochState;
    using Sets for uint256[4];

    /// @inheritdoc IPact
    function join(uint256 member) external payable virtual {
        _join(member);
    }

    /// @inheritdoc IPact
    function callTime() external {
        Phase phase = _state.phase;
        uint256 deadline = _state.deadline;
        if (phase >= Phase.Settled) revert WrongPhase(phase);
        if (block.timestamp <= deadline) revert TooEarly(deadline);

        EpochState memory e = _epochs[_state.epoch];
        if (phase == Phase.Review || e.size == 0) _end();
        // A deadline at the closing time was cut short, so nobody has missed it.
        else if (block.timestamp > _state.closingTime) _abandon(_state.closingTime);
        else if (phase == Phase.Joining) _begin(0);
        else if (e.submitted(e.closed()) == 0) _abandon(deadline - _rules.roundSeconds);
        else _ejectLate(e);
    }

    /// @inheritdoc IPact
    function approve(bytes32 expectedBasis) external {
        _expectReview(expectedBasis);
        uint256 member = _activeMember().member;
        if (_escrow.voided) revert NotActive(member);

        _sets[_state.epoch].approved.add(member);
        emit Approved(member);
        _endIfWaived();
    }

    /// @inheritdoc IPact
    function withdraw(address to) external {
        if (_state.phase < Phase.Settled) revert WrongPhase(_state.phase);
        uint256 member = _joinedMember().member;
        EpochSets storage sets = _sets[_state.epoch];
        if (sets.withdrawn.has(member)) revert AlreadyWithdrawn(member);
        if (to == address(0)) revert InvalidRecipient(to);

        uint256 amount = _claim(member, sets.members.has(member));
        sets.withdrawn.add(member);
        emit Withdrawn(member, to, amount);
        SafeTransferLib.safeTransferETH(to, amount);
    }

    function _join(uint256 member) internal {
        _expectOpen(Phase.Joining);
        if (member >= _state.invited) revert NotAMember(msg.sender);
        Member memory invited = _member(member);
        if (invited.account != msg.sender) revert NotAMember(msg.sender);
        if (_members[msg.sender].energy != 0) revert AlreadyJoined(member);
        if (msg.value != _rules.stake) revert WrongStake(_rules.stake);

        _members[msg.sender] = MemberState(uint16(member), uint48(invited.energy), 0);
        _sets[0].members.add(member);
        EpochState storage e = _epochs[0];
        e.energy += uint48(invited.energy);
        emit Joined(member);
        if (++e.size == _state.invited) _begin(0);
    }

    /// @dev Takes the stake of a member if a check shows a breach. Each conviction gives a whole new
    /// challenge window, so that no number of cheats can outlast it.
    function _slash(uint256 member, Cause cause, int256 breach, int256 tolerance) internal {
        _expectChallengeWindow();
        if (!_sets[0].members.has(member) || _slashed.has(member)) revert NotActive(member);
        if (breach <= tolerance) revert NoBreach(breach, tolerance);

        _slashed.add(member);
        _hold(block.timestamp + _rules.challengeSeconds);
        bool active = _sets[_state.epoch].members.has(member);
        if (active && _epochs[_state.epoch].size > 1) {
            // slither-disable-next-line uninitialized-local (it starts as the empty set)
            uint256[4] memory leaving;
            leaving.flip(member);
            return _eject(leaving, 1, cause);
        }
        emit Slashed(member, cause);
        if (active) {
            _escrow.voided = true;
            _enter(Phase.Review, 0);
        } else {
            --_escrow.late;
        }
    }

    /// @dev Opens an epoch whose members are set.
    function _begin(uint256 epoch) internal virtual {
        _epochs[epoch].width = uint16(_width(_epochs[epoch].size));
        _historyHash = _runningHash = keccak256(abi.encode(_runningHash, _sets[epoch].members));
        _state.epoch = uint16(epoch);
        _state.outcome = Outcome.None;
        _enter(Phase.Running, _rules.roundSeconds);
    }

    /// @dev The closing time cuts every deadline short, but that of the challenge window.
    function _enter(Phase phase, uint256 secondsAllowed) internal {
        uint256 end = block.timestamp + secondsAllowed;
        end = phase == Phase.Review ? Math.max(end, _state.heldUntil) : Math.min(end, _state.closingTime);
        _state.deadline = uint40(Math.min(end, type(uint40).max));
        if (_state.phase != phase) emit PhaseChanged(phase);
        _state.phase = phase;
    }

    /// @dev Keeps the pact open to challenges until then, unless all waive that.
    function _hold(uint256 until) internal {
        _state.heldUntil = uint40(Math.max(_state.heldUntil, until));
        if (_state.phase == Phase.Review) _state.deadline = uint40(Math.max(_state.deadline, until));
    }

    /// @dev The rounds stop with no result. Any proposal, the last of which came by `latest`, first
    /// gets the rest of its challenge window.
    function _abandon(uint256 latest) internal {
        bool proposed = _epochs[_state.epoch].next() != _epochs[0].firstRecord;
        uint256 windowEnd = Math.max(proposed ? latest + _rules.challengeSeconds : 0, _state.heldUntil);
        if (block.timestamp > windowEnd) _end();
        else _enter(Phase.Review, windowEnd - block.timestamp);
    }

    function _endIfWaived() internal virtual {
        uint256 approvals = _sets[_state.epoch].approved.count(_state.invited);
        if (approvals == _epochs[_state.epoch].size) _end();
    }

    function _expectOpen(Phase phase) internal view {
        if (_state.phase != phase) revert WrongPhase(_state.phase);
        if (block.timestamp > _state.closingTime) revert TooLate(_state.closingTime);
    }

    function _expectReview(bytes32 historyHash) internal view {
        if (_state.phase != Phase.Review) revert WrongPhase(_state.phase);
        if (historyHash != _historyHash) revert WrongBasis(_historyHash);
    }

    function _expectChallengeWindow() internal view {
        Phase phase = _state.phase;
        if (phase != Phase.Running && phase != Phase.Review) revert WrongPhase(phase);
        uint256 last = phase == Phase.Review
            ? _state.deadline
            : Math.max(uint256(_state.closingTime) + _rules.challengeSeconds, _state.heldUntil);
        if (block.timestamp > last) revert TooLate(last);
    }

    function _activeMember() internal view returns (MemberState memory caller) {
        caller = _joinedMember();
        // One that has submitted in this epoch is part of it, which saves reading the set.
        if (caller.lastRecord >= _epochs[_state.epoch].firstRecord) return caller;
        if (!_sets[_state.epoch].members.has(caller.member)) revert NotActive(caller.member);
    }

    /// @dev Who sent a record.
    function _author(uint256 record) internal view virtual returns (uint256 member) {
        // slither-disable-next-line unused-return (only the member matters here)
        (member,) = Rounds.header(record);
    }

    /// @dev The number of values in a proposal, among `size` members.
    function _width(uint256 size) internal view virtual returns (uint256);

    function _ejectLate(EpochState memory e) private {
        uint256[4] memory late = _sets[_state.epoch].members;
        uint256 end = e.next();
        for (uint256 record = e.first(e.closed()); record < end; ++record) {
            late.flip(_author(record));
        }
        uint256 count = e.size - e.submitted(e.closed());
        _escrow.late += uint16(count);
        _eject(late, count, Cause.Silence);
    }

    /// @dev `leaving` holds `count` members, and not all of them.
    function _eject(uint256[4] memory leaving, uint256 count, Cause cause) private {
        uint256 epoch = _state.epoch;
        EpochState memory e = _epochs[epoch];
        uint256[4] memory members = _sets[epoch].members;
        _epochs[epoch].ending = cause;
        for (uint256 i = 0; i < count; ++i) {
            uint256 member = leaving.pop();
            members.flip(member);
            e.energy -= uint48(_member(member).energy);
            emit Ejected(member, epoch, cause);
        }
        _sets[epoch + 1].members = members;
        EpochState storage following = _epochs[epoch + 1];
        following.energy = e.energy;
        following.firstRecord = uint32(e.next());
        following.size = e.size - uint16(count);
        _begin(epoch + 1);
    }

    /// @dev Only a result that has been through its challenge window settles.
    function _end() private {
        Outcome outcome = _state.outcome;
        bool voided = _escrow.voided;
        bool settled = !voided && outcome != Outcome.None && outcome != Outcome.InvalidSum;
        _escrow.active = voided ? 0 : _epochs[_state.epoch].size;
        _state.phase = settled ? Phase.Settled : Phase.Expired;
        _state.lastBlock = uint40(block.number);
        emit PhaseChanged(_state.phase);
    }

    /// @dev Late members get their refunds, and active ones share the rest. With no active member to
    /// pay, the late ones share it all, and failing those the last member that was slashed. Sharing
    /// out what is left, and not what was staked, leaves no remainder behind.
    function _claim(uint256 member, bool active) private returns (uint256 amount) {
        Escrow memory left = _escrow;
        uint256 refund = _rules.stake - uint256(_rules.stake) * left.latePenalty / 1e9;
        if (_slashed.has(member)) {
            if (!active || left.late != 0) revert NotActive(member);
            return address(this).balance;
        }
        if (active) {
            --_escrow.active;
            return (address(this).balance - left.late * refund) / left.active;
        }
        --_escrow.late;
        return left.active == 0 ? address(this).balance / left.late : refund;
    }

    function _joinedMember() private view returns (MemberState memory caller) {
        caller = _members[msg.sender];
        if (caller.energy == 0) revert NotAMember(msg.sender);
    }
}
// slither-disable-end incorrect-equality
