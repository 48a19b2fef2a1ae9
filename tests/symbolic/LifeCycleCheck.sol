// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {LibBit} from "solady/src/utils/LibBit.sol";

import {Cause, Member, Outcome, Phase, Submission, Terms} from "../../contracts/interfaces/IPact.sol";
import {Factory} from "../../contracts/Factory.sol";
import {EpochState} from "../../contracts/libraries/Rounds.sol";
import {LifeCycle} from "../../contracts/LifeCycle.sol";

interface Vm {
    function assume(bool) external pure;
    function deal(address, uint256) external;
    function prank(address) external;
    function warp(uint256) external;
}

/// @dev Any state. Members are alike, so the first `size` take part, and the first `done` of those
/// have answered the open round, approved or been paid, as fits the phase.
struct Any {
    uint8 phase;
    uint8 size;
    uint8 done;
    bool hasResult;
    bool hasRounds;
    uint32 clock;
    uint32 deadline;
    uint32 closing;
    uint16 roundSeconds;
    uint16 window;
    uint8 stake;
    uint16 balance;
}

/// @title The life cycle, by induction: from any sound state, any call leads to a sound one
/// @dev That covers any number of calls. Bounds: 3 members and a stranger, times under 2^32, spans
/// under 2^16 s, and under 2^16 wei. A proof's verdict is any pair of numbers. The protocol is
/// reduced to `answer`, and the records to the seams of `LifeCycle`.
contract LifeCycleCheck is LifeCycle {
    Vm private constant VM = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
    address private constant PAYEE = address(0x777);

    constructor() Factory(address(1)) {}

    function check_join(Any memory s, uint8 caller, uint8 member, uint8 value) external {
        _assume(s);
        address account = _account(caller);
        VM.deal(account, value);
        VM.prank(account);
        (bool done,) = address(this).call{value: value}(abi.encodeCall(this.join, (_known(member, 4))));
        if (done) assert(s.phase == 0 && member == caller && member >= s.size && value == s.stake);
        _conclude(s, 0, s.balance + (done ? uint256(value) : 0));
    }

    function check_answer(Any memory s, uint8 caller, bool stops) external {
        _assume(s);
        _call(caller, abi.encodeCall(this.answer, (stops)));
        _conclude(s, 0, s.balance);
    }

    function check_approve(Any memory s, uint8 caller) external {
        _assume(s);
        _call(caller, abi.encodeCall(this.approve, (basis)));
        if (s.phase < 3 && _state.phase >= Phase.Settled) assert(s.phase == 2 && s.done + 1 == s.size && caller == s.done);
        _conclude(s, 0, s.balance);
    }

    function check_onlyTheProvenAreEjected(Any memory s, uint8 member, int8 breach, int8 tolerance) external {
        _assume(s);
        uint256 accused = _known(member, 4);
        _call(3, abi.encodeCall(this.convict, (accused, breach, tolerance)));
        _conclude(s, breach > tolerance ? 1 << accused : 0, s.balance);
    }

    function check_onlyTheLateAreEjected(Any memory s) external {
        _assume(s);
        _call(3, abi.encodeCall(this.callTime, ()));
        bool late = s.phase == 1 && s.clock > s.deadline && s.deadline < s.closing;
        _conclude(s, late ? ~_first(s.done) : 0, s.balance);
    }

    function check_eachIsPaidOnceAndNeverShort(Any memory s, uint8 caller) external {
        _assume(s);
        bool done = _call(caller, abi.encodeCall(this.withdraw, (PAYEE)));
        assert(done == (s.phase >= 3 && caller >= s.done && caller < s.size));
        if (done) assert(PAYEE.balance >= s.stake && !_call(caller, abi.encodeCall(this.withdraw, (PAYEE))));
        _conclude(s, 0, s.balance - PAYEE.balance);
    }

    function check_everyPhaseHasAWayOut(Any memory s) external {
        _assume(s);
        VM.assume(s.clock > uint256(s.closing) + s.window);
        _call(3, abi.encodeCall(this.callTime, ()));
        assert(_state.phase >= Phase.Settled);
    }

    /// @dev What `Pact.submit` does to the life cycle, for the next member in line.
    function answer(bool stops) external {
        MemberState memory seat = _activeSeat();
        _expectOpen(Phase.Running);
        EpochState storage e = _epochs[_state.epoch];
        require(seat.member == e.submissions % e.size);
        if (++e.submissions % e.size != 0) return;
        _state.outcome = stops ? Outcome.Converged : Outcome.None;
        if (stops) _enter(Phase.Review, _rules.challengeSeconds);
        else _enter(Phase.Running, _rules.roundSeconds);
    }

    function convict(uint256 member, int256 breach, int256 tolerance) external {
        _convict(member, Cause.Consistency, breach, tolerance);
    }

    /// @dev Stakes are conserved, none but `ejectable` has gone, and an ended pact stays ended.
    function _conclude(Any memory s, uint256 ejectable, uint256 balance) private view {
        assert(address(this).balance == balance);
        assert(_first(s.size) & ~_sets[_state.epoch].members[0] & ~ejectable == 0);
        assert(s.phase < 3 || uint8(_state.phase) == s.phase);
        assert(_isSound());
    }

    /// @dev `LibBit`'s operators do not branch, so times and amounts make no paths here.
    function _isSound() private view returns (bool) {
        (Progress memory p, EpochSets storage roll) = (_state, _sets[_state.epoch]);
        (uint256 members, uint256 paid) = (roll.members[0], roll.withdrawn[0]);
        if (_epochs[p.epoch].size != _count(members) || (paid | roll.approved[0]) & ~members != 0) return false;
        uint256 owed = _count(members & ~paid);
        unchecked {
            bool funded = owed == 0 ? address(this).balance == 0 : address(this).balance >= owed * _rules.stake;
            if (p.phase >= Phase.Settled) return funded;
            if (paid != 0) return false;
            if (p.phase == Phase.Joining) return members != 7 && LibBit.and(funded, p.deadline <= p.closingTime);
            if (members == 0 || roll.approved[0] == members) return false;
            uint256 last = uint256(p.closingTime) + (p.phase == Phase.Review ? _rules.challengeSeconds : 0);
            bool begun = LibBit.or(p.deadline == p.closingTime, p.deadline >= _rules.roundSeconds);
            return LibBit.and(LibBit.and(funded, p.deadline <= last), p.phase == Phase.Review || begun);
        }
    }

    function _assume(Any memory s) private {
        (s.phase, s.size) = (_known(s.phase, 5), _known(s.size, 4));
        s.done = _known(s.done, s.phase == 0 ? 1 : s.size + (s.phase >= 3 ? 1 : 0));
        uint256 rounds = s.phase == 2 || (s.phase == 1 && s.done == 0 && s.hasRounds) ? 1 : 0;
        Outcome outcome = s.phase == 2 && s.hasResult ? Outcome.Converged : Outcome.None;
        _state = Progress(Phase(s.phase), outcome, s.deadline, s.closing, 0, 0, 0, 3, 1);
        (_rules.roundSeconds, _rules.challengeSeconds, _rules.stake) = (s.roundSeconds, s.window, s.stake);
        uint256 count = rounds * s.size + (s.phase == 1 ? s.done : 0);
        _epochs[0] = EpochState(1000 * uint48(s.size), 3, uint24(count), s.size, 1, Cause.None, false, 0);
        _sets[0].members[0] = _first(s.size);
        if (s.phase == 2) _sets[0].approved[0] = _first(s.done);
        if (s.phase >= 3) _sets[0].withdrawn[0] = _first(s.done);
        for (uint8 i = 0; i < (s.phase == 0 ? s.size : 3); ++i) {
            _members[_member(i).account] = MemberState(i, 1000, 0);
        }
        VM.warp(s.clock);
        VM.deal(address(this), s.balance);
        VM.assume(_isSound());
    }

    function _call(uint8 caller, bytes memory data) private returns (bool done) {
        VM.prank(_account(caller));
        (done,) = address(this).call(data);
    }

    function _account(uint8 caller) private pure returns (address) {
        return _member(_known(caller, 4)).account;
    }

    /// @dev Gives each value under `bound` a path of its own, because they pick storage slots.
    function _known(uint8 value, uint8 bound) private pure returns (uint8 same) {
        for (; same < bound; ++same) {
            if (same == value) return same;
        }
        VM.assume(false);
    }

    function _first(uint256 count) private pure returns (uint256) {
        return (1 << count) - 1;
    }

    function _count(uint256 set) private pure returns (uint256) {
        return (set & 1) + (set >> 1 & 1) + (set >> 2);
    }

    function _member(uint256 member) internal pure override returns (Member memory) {
        return Member(address(uint160(0x1000 + member)), 1000, 0);
    }

    function _author(uint256 record) internal view override returns (uint256) {
        return (record - 3) % _epochs[0].size;
    }

    function _open(Terms calldata) internal override {}

    function _width(uint256) internal pure override returns (uint256) {
        return 1;
    }

    // The rest of `IPact` belongs to the protocol.
    function submit(uint256, uint256, bytes32, bytes calldata) external {}
    function challengeConsistency(uint256, uint256, uint256, uint256, uint256) external {}
    function version() external pure returns (string memory, uint256) {}
    function market() external view returns (bytes memory) {}
    function schedules() external view returns (bytes[] memory) {}
    function submissions(uint256, uint256, uint256, uint256) external view returns (Submission[] memory) {}
    function submission(uint256, uint256, uint256) external view returns (Submission memory) {}
    function result(uint256, uint256) external view returns (bytes memory, uint256, uint256) {}
    function consistency(uint256, uint256, uint256, uint256, uint256) external view returns (int256, int256) {}
}
