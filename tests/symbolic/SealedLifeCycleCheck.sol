// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {LibBit} from "solady/src/utils/LibBit.sol";

import {Member, Phase} from "../../contracts/interfaces/IPact.sol";
import {LifeCycle} from "../../contracts/LifeCycle.sol";
import {PactStorage} from "../../contracts/PactStorage.sol";
import {SealedLifeCycle} from "../../contracts/SealedLifeCycle.sol";
import {Any, Induction} from "./Induction.sol";

/// @title A sealed pact, whose auditor is the stranger
/// @dev A call reads one member's seal, so all hold the same one, which is any.
contract SealedLifeCycleCheck is Induction, SealedLifeCycle {
    function check_noCallSucceedsOutsideItsPhases(uint8 call, uint256 member, bytes32 hash) external {
        if (call == 0) _expectRefusalOutside(RUNNING | REVIEW, abi.encodeCall(this.summon, (member)));
        if (call == 1) _expectRefusalOutside(RUNNING | REVIEW, abi.encodeCall(this.enforceSummons, (member)));
        if (call == 2) _expectRefusalOutside(RUNNING | REVIEW, abi.encodeCall(this.publish, (member, true)));
        if (call == 3) _expectRefusalOutside(REVIEW, abi.encodeCall(this.approveAsAuditor, (hash)));
    }

    function check_aSummonsTakesNothingAndHoldsForABoundedTime(Any memory s, bool byAuditor, uint8 member) external {
        _assume(s, RUNNING | REVIEW);
        member = _known(member, 4);
        _succeed(byAuditor ? STRANGER : 0, abi.encodeCall(this.summon, (member)));
        assert(byAuditor && s.clock <= _summonsDeadline);
        assert(_seals[member].due == uint256(s.clock) + s.roundSeconds);
        assert(_summonsEnd == uint256(s.clock) + s.roundSeconds + s.window);
        assert(LibBit.or(_state.heldUntil == s.heldUntil, _state.heldUntil == _summonsEnd));
        VM.assume(_state.heldUntil < 2 ** 32);
        s.heldUntil = uint32(_state.heldUntil);
        _conclude(s, 0, 0, s.balance);
    }

    function check_onlyAnUnansweredSummonsCostsAStake(Any memory s, uint8 member) external {
        _assume(s, RUNNING | REVIEW);
        member = _known(member, 3);
        (uint256 due, uint256 secret) = (_seals[member].due, _seals[member].secret);
        _succeed(STRANGER, abi.encodeCall(this.enforceSummons, (member)));
        assert(due != 0 && s.clock > due && secret == 0);
        _conclude(s, 1 << member, 1 << member, s.balance);
    }

    /// @dev A sound pact that has ended has no summons that is still to be answered.
    function check_aSummonedMemberCanAnswerUntilItIsDue(Any memory s, uint8 member, bool wasFalse) external {
        _assume(s, RUNNING | REVIEW);
        member = _known(member, s.joined);
        bool summoned = LibBit.and(s.clock <= _seals[member].due, _seals[member].secret == 0);
        summoned = LibBit.and(summoned, _seals[member].due != 0);
        bool done = _call(member, abi.encodeCall(this.publish, (member, wasFalse)));
        assert(done || !summoned);
        VM.assume(done);
        uint256 slashable = wasFalse ? 1 << member : 0;
        _conclude(s, slashable, slashable, s.balance);
    }

    function check_theAuditorAloneEndsNothing(Any memory s, bool byAuditor) external {
        _assume(s, REVIEW);
        _succeed(byAuditor ? STRANGER : 0, abi.encodeCall(this.approveAsAuditor, (_historyHash)));
        assert(byAuditor && (_state.phase == Phase.Review || _sets[s.epoch].approved[0] == _first(s.size)));
        _conclude(s, 0, 0, s.balance);
    }

    /// @dev What `SealedPact` does once it has checked a secret.
    function publish(uint256 member, bool wasFalse) external {
        _publish(member, 1, wasFalse);
    }

    // These belong to the protocol.
    function joinSealed(uint256, uint256, uint256, bytes16, bytes calldata) external payable {}
    function challengeWithKey(uint256, uint256, uint256, uint256, uint256, uint256) external {}
    function reveal(uint256, uint256) external {}

    function _assume(Any memory s, uint256 phases) internal override {
        _auditor = _account(STRANGER);
        _auditorApproval = bytes32(SVM.createUint(1, "approval"));
        _summonsDeadline = uint40(SVM.createUint(32, "summons deadline"));
        _summonsEnd = uint40(SVM.createUint(32, "summons end"));
        (uint40 due, uint256 secret) = (uint40(SVM.createUint(32, "due")), SVM.createUint(1, "secret"));
        for (uint256 member = 0; member < 3; ++member) {
            (_seals[member].due, _seals[member].secret) = (due, secret);
        }
        super._assume(s, phases);
    }

    /// @dev Rounds run among three or more, and the pact outlasts every summons by a challenge window.
    function _isSound() internal view override returns (bool sound) {
        if (_state.phase == Phase.Running && _epochs[_state.epoch].size < MIN_MEMBERS) return false;
        uint256 end = _summonsEnd;
        if (_state.phase == Phase.Joining) return LibBit.and(LibBit.and(end == 0, _seals[0].due == 0), super._isSound());
        sound = _state.phase >= Phase.Settled ? block.timestamp > end : _state.heldUntil >= end;
        sound = LibBit.and(sound, end <= block.timestamp + _rules.roundSeconds + _rules.challengeSeconds);
        for (uint256 member = 0; member < 3; ++member) {
            uint256 due = _seals[member].due;
            sound = LibBit.and(sound, LibBit.or(due == 0, due + _rules.challengeSeconds <= end));
        }
        return LibBit.and(sound, super._isSound());
    }

    function _begin(uint256 epoch) internal override(LifeCycle, SealedLifeCycle) {
        super._begin(epoch);
    }

    function _endIfWaived() internal override(LifeCycle, SealedLifeCycle) {
        super._endIfWaived();
    }

    function _member(uint256 member) internal pure override(Induction, PactStorage) returns (Member memory) {
        return Induction._member(member);
    }

    function _author(uint256 record) internal view override(Induction, LifeCycle) returns (uint256) {
        return Induction._author(record);
    }
}
