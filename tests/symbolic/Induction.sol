// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {LibBit} from "solady/src/utils/LibBit.sol";

import {Cause, Member, Outcome, Phase} from "../../contracts/interfaces/IPact.sol";
import {EpochState} from "../../contracts/libraries/Rounds.sol";
import {LifeCycle} from "../../contracts/LifeCycle.sol";

interface Vm {
    function assume(bool) external pure;
    function deal(address, uint256) external;
    function prank(address) external;
    function warp(uint256) external;
}

interface Svm {
    function createUint(uint256 bits, string memory name) external pure returns (uint256);
    function enableSymbolicStorage(address) external;
}

/// @dev Any state. Members are alike, so they stand in this order: `size` that take part, `late` that
/// were ejected as late, the slashed up to `joined`, and the absent. The first `done` have answered the
/// open round or been paid, as fits the phase, and the first `refunded` of the late are paid.
struct Any {
    uint8 phase;
    uint8 epoch;
    uint8 joined;
    uint8 size;
    uint8 late;
    uint8 done;
    uint8 refunded;
    uint8 approved;
    bool voided;
    bool hasResult;
    bool hasRounds;
    uint8[3] lastRecords;
    uint32 clock;
    uint32 deadline;
    uint32 closing;
    uint32 heldUntil;
    uint16 roundSeconds;
    uint16 window;
    uint16 balance;
}

/// @title Induction over the life cycle: from any sound state, any call leads to a sound one
/// @dev That covers any number of calls. Bounds: 3 members and a stranger, in every epoch that they can
/// reach, times under 2^32, spans under 2^16 s, one stake and penalty, and under 2^16 wei. A proof's
/// verdict is any pair of numbers. The protocol is reduced to `answer`, and the records to `_author`.
/// Each check starts in the phases in which its call can succeed, and `Expired` stands for `Settled` too.
abstract contract Induction is LifeCycle {
    Vm internal constant VM = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));
    Svm internal constant SVM = Svm(address(uint160(uint256(keccak256("svm cheat code")))));
    address internal constant PAYEE = address(0x777);
    uint8 internal constant STRANGER = 3;
    uint256 internal constant JOINING = 1;
    uint256 internal constant RUNNING = 2;
    uint256 internal constant REVIEW = 4;
    uint256 internal constant ENDED = 16;
    /// @dev A tenth of the stake is not a whole number.
    uint96 internal constant STAKE = 13;
    uint256 internal constant REFUND = 12;

    function check_answer(Any memory s, uint8 caller, bool stops) external {
        _assume(s, RUNNING);
        _succeed(caller, abi.encodeCall(this.answer, (stops)));
        assert(caller < s.size);
        _conclude(s, 0, 0, s.balance);
    }

    function check_approve(Any memory s, uint8 caller) external {
        _assume(s, REVIEW);
        _succeed(caller, abi.encodeCall(this.approve, (_historyHash)));
        assert(caller < s.size && !s.voided);
        assert(_state.phase == Phase.Review || _sets[s.epoch].approved[0] == _first(s.size));
        _conclude(s, 0, 0, s.balance);
    }

    function check_onlyTheProvenAreSlashed(Any memory s, uint8 member, int8 breach, int8 tolerance) external {
        _assume(s, RUNNING | REVIEW);
        member = _known(member, 4);
        _succeed(STRANGER, abi.encodeCall(this.slash, (member, breach, tolerance)));
        assert(breach > tolerance && _slashed[0] >> member & 1 == 1 && _state.phase < Phase.Settled);
        assert(_state.heldUntil >= uint256(s.clock) + s.window);
        assert(member < s.size || _state.epoch == s.epoch);
        _conclude(s, 1 << member, 1 << member, s.balance);
    }

    function check_onlyTheLateAreEjectedAndEveryPhaseHasAWayOut(Any memory s) external {
        _assume(s, JOINING | RUNNING | REVIEW);
        bool done = _call(STRANGER, abi.encodeCall(this.callTime, ()));
        bool over = LibBit.and(s.clock > uint256(s.closing) + s.window, s.clock > s.heldUntil);
        assert(_state.phase < Phase.Settled ? !over : s.clock > s.heldUntil);
        VM.assume(done);
        bool late = s.phase == 1 && s.clock > s.deadline && s.deadline < s.closing;
        _conclude(s, late ? ~_first(s.done) : 0, 0, s.balance);
    }

    /// @dev What `Pact.submit` does to the life cycle, for the next member in line.
    function answer(bool stops) external {
        MemberState memory caller = _activeMember();
        _expectOpen(Phase.Running);
        EpochState storage e = _epochs[_state.epoch];
        require(caller.member == e.submissions % e.size || caller.member >= e.size);
        _members[msg.sender].lastRecord = e.firstRecord + e.submissions;
        if (++e.submissions % e.size != 0) return;
        _state.outcome = stops ? Outcome.Converged : Outcome.None;
        if (stops) _enter(Phase.Review, _rules.challengeSeconds);
        else _enter(Phase.Running, _rules.roundSeconds);
    }

    function slash(uint256 member, int256 breach, int256 tolerance) external {
        _slash(member, Cause.Consistency, breach, tolerance);
    }

    // These belong to the protocol.
    function submit(uint256, uint256, bytes32, bytes calldata) external {}
    function challengeConsistency(uint256, uint256, uint256, uint256, uint256) external {}

    /// @dev Stakes are conserved, none but `ejectable` has gone, and none but `slashable` has lost its
    /// stake. Only a conviction puts the end off, and by one window.
    function _conclude(Any memory s, uint256 ejectable, uint256 slashable, uint256 balance) internal view {
        assert(address(this).balance == balance);
        assert(_first(s.size) & ~_sets[_state.epoch].members[0] & ~ejectable == 0);
        assert((_slashed[0] ^ _slashedIn(s)) & ~slashable == 0);
        assert(s.phase < 3 || uint8(_state.phase) == s.phase);
        uint256 convicted = _slashed[0] == _slashedIn(s) ? 0 : uint256(s.clock) + s.window;
        assert(LibBit.or(_state.heldUntil == s.heldUntil, _state.heldUntil == convicted));
        assert(_isSound());
    }

    /// @dev `LibBit`'s operators do not branch, so times and amounts make no paths here.
    function _isSound() internal view virtual returns (bool) {
        return LibBit.and(LibBit.and(_setsAreSound(), _isFunded()), _timesAreSound());
    }

    function _assume(Any memory s, uint256 phases) internal virtual {
        _choose(s, phases);
        Outcome outcome = Outcome(s.phase == 2 ? LibBit.toUint(s.hasResult) : 0);
        _state = PactState(Phase(s.phase), outcome, s.deadline, s.closing, s.heldUntil, 0, 0, s.epoch, 3, 1);
        (_rules.roundSeconds, _rules.challengeSeconds, _rules.stake) = (s.roundSeconds, s.window, STAKE);
        uint16 active = s.phase < 3 || s.voided ? 0 : s.size - s.done;
        _escrow = Escrow(1e8, active, s.late - s.refunded, s.voided);

        bool closed = s.phase == 2 || (s.phase == 1 && s.epoch == 0 && s.done == 0 && s.hasRounds);
        uint24 count = (closed ? s.size : 0) + (s.phase == 1 ? s.done : 0);
        _epochs[0].firstRecord = 3;
        _epochs[s.epoch] = EpochState(1000 * uint48(s.size), 3 + 9 * s.epoch, count, s.size, 1, Cause.None, false, 0);
        _sets[0].members[0] = _first(s.joined);
        _sets[s.epoch].members[0] = _first(s.size);
        _slashed[0] = _slashedIn(s);
        if (s.phase == 2) _sets[s.epoch].approved[0] = s.approved & _first(s.size);
        if (s.phase >= 3) _sets[s.epoch].withdrawn[0] = _first(s.done) | _first(s.refunded) << s.size;
        for (uint8 i = 0; i < s.joined; ++i) {
            _members[_member(i).account] = MemberState(i, 1000, s.lastRecords[i]);
        }
        VM.warp(s.clock);
        VM.deal(address(this), s.balance);
        VM.assume(_isSound());
    }

    function _call(uint8 caller, bytes memory data) internal returns (bool done) {
        VM.prank(_account(caller));
        (done,) = address(this).call(data);
    }

    /// @dev A call that reverts changes nothing, so only the others are followed.
    function _succeed(uint8 caller, bytes memory data) internal {
        VM.assume(_call(caller, data));
    }

    /// @dev From any storage at all, sound or not.
    function _expectRefusalOutside(uint256 phases, bytes memory data) internal {
        SVM.enableSymbolicStorage(address(this));
        uint8 phase = _known(uint8(SVM.createUint(8, "phase")), 5);
        VM.assume(phases >> (phase == 3 ? 4 : phase) & 1 == 0);
        _state.phase = Phase(phase);
        VM.prank(address(uint160(SVM.createUint(160, "caller"))));
        (bool done,) = address(this).call(data);
        assert(!done);
    }

    function _account(uint8 caller) internal pure returns (address) {
        return _member(_known(caller, 4)).account;
    }

    /// @dev Gives each value under `bound` a path of its own, because they pick storage slots.
    function _known(uint8 value, uint8 bound) internal pure returns (uint8 same) {
        for (; same < bound; ++same) {
            if (same == value) return same;
        }
        VM.assume(false);
    }

    function _first(uint256 count) internal pure returns (uint256) {
        return (1 << count) - 1;
    }

    function _member(uint256 member) internal pure virtual override returns (Member memory) {
        return Member(address(uint160(0x1000 + member)), 1000, 0);
    }

    function _author(uint256 record) internal view virtual override returns (uint256) {
        EpochState storage e = _epochs[_state.epoch];
        return (record - e.firstRecord) % e.size;
    }

    function _width(uint256) internal pure override returns (uint256) {
        return 1;
    }

    /// @dev Each epoch after the first has lost at least one member.
    function _choose(Any memory s, uint256 phases) private pure {
        s.phase = _known(s.phase, 5);
        VM.assume(phases >> s.phase & 1 == 1);
        s.joined = _known(s.joined, 4);
        s.epoch = _known(s.epoch, s.phase == 0 || s.joined == 0 ? 1 : s.joined);
        s.size = s.epoch == 0 ? s.joined : 1 + _known(s.size, s.joined - s.epoch);
        s.late = _known(s.late, s.joined - s.size + 1);
        s.voided = s.phase >= 2 && s.size == 1 && s.voided ? true : false;
        s.done = _known(s.done, s.phase == 1 ? s.size : s.phase == 4 ? s.size + 1 : 1);
        s.refunded = _known(s.refunded, s.phase >= 3 ? s.late + 1 : 1);
    }

    function _setsAreSound() private view returns (bool sound) {
        (uint256 joined, uint256 slashed, EpochState memory e) = (_sets[0].members[0], _slashed[0], _epochs[_state.epoch]);
        EpochSets storage sets = _sets[_state.epoch];
        (uint256 members, uint256 paid) = (sets.members[0], sets.withdrawn[0]);
        if (e.size != _count(members) || (members | slashed | paid) & ~joined != 0) return false;
        if (_state.epoch + e.size > _count(joined)) return false;
        if (_escrow.voided != (slashed & members != 0)) return false;
        if (_escrow.voided && (e.size != 1 || _state.phase < Phase.Review || _state.phase == Phase.Settled)) return false;
        if (_escrow.late != _count(joined & ~members & ~slashed & ~paid)) return false;
        if (_state.phase >= Phase.Settled) {
            if (paid & slashed != 0 && (paid & slashed != members || _escrow.late != 0)) return false;
            if (_escrow.active != _count(members & ~slashed & ~paid)) return false;
        } else if (paid != 0 || (_state.phase == Phase.Joining ? members == 7 : members == 0)) {
            return false;
        }
        sound = sets.approved[0] & ~members == 0;
        // `_activeMember` relies on this.
        for (uint256 i = 0; i < 3; ++i) {
            uint256 bound = e.firstRecord + (members >> i & 1) * e.submissions;
            sound = LibBit.and(sound, _members[_member(i).account].lastRecord < bound);
        }
    }

    /// @dev All that is owed is there, and nothing stays behind once all are paid.
    function _isFunded() private view returns (bool) {
        uint256 joined = _sets[0].members[0];
        if (_state.phase < Phase.Settled && joined != 0) return address(this).balance >= _count(joined) * STAKE;
        uint256 owed = _escrow.active * STAKE + _escrow.late * REFUND;
        bool lastIsOwed = joined != 0 && _slashed[0] == joined && _sets[_state.epoch].withdrawn[0] == 0;
        return owed != 0 || lastIsOwed ? address(this).balance >= owed : address(this).balance == 0;
    }

    function _timesAreSound() private view returns (bool) {
        PactState memory p = _state;
        unchecked {
            if (p.phase >= Phase.Settled) return true;
            if (p.phase == Phase.Joining) return LibBit.and(p.deadline <= p.closingTime, p.heldUntil == 0);
            if (p.phase == Phase.Running) {
                bool begun = LibBit.or(p.deadline == p.closingTime, p.deadline >= _rules.roundSeconds);
                return LibBit.and(p.deadline <= p.closingTime, begun);
            }
            bool bounded = p.deadline <= uint256(p.closingTime) + _rules.challengeSeconds;
            return LibBit.and(p.deadline >= p.heldUntil, LibBit.or(bounded, p.deadline == p.heldUntil));
        }
    }

    function _slashedIn(Any memory s) private pure returns (uint256) {
        return _first(s.joined) & ~_first(s.size + s.late) | (s.voided ? 1 : 0);
    }

    function _count(uint256 set) private pure returns (uint256) {
        return (set & 1) + (set >> 1 & 1) + (set >> 2);
    }
}
