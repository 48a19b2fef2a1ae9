// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Any, Induction} from "./Induction.sol";

/// @title An open pact, with the joining and the payments that every pact shares
contract LifeCycleCheck is Induction {
    function check_noCallSucceedsOutsideItsPhases(uint8 call, uint256 member, address to, bytes32 hash) external {
        if (call == 0) _expectRefusalOutside(JOINING, abi.encodeCall(this.join, (member)));
        if (call == 1) _expectRefusalOutside(RUNNING, abi.encodeCall(this.answer, (true)));
        if (call == 2) _expectRefusalOutside(REVIEW, abi.encodeCall(this.approve, (hash)));
        if (call == 3) _expectRefusalOutside(RUNNING | REVIEW, abi.encodeCall(this.slash, (member, 1, 0)));
        if (call == 4) _expectRefusalOutside(JOINING | RUNNING | REVIEW, abi.encodeCall(this.callTime, ()));
        if (call == 5) _expectRefusalOutside(ENDED, abi.encodeCall(this.withdraw, (to)));
    }

    function check_join(Any memory s, uint8 caller, uint8 member, uint8 value) external {
        _assume(s, JOINING);
        address account = _account(caller);
        VM.deal(account, value);
        VM.prank(account);
        (bool done,) = address(this).call{value: value}(abi.encodeCall(this.join, (_known(member, 4))));
        VM.assume(done);
        assert(member == caller && member >= s.size && value == STAKE);
        _conclude(s, 0, 0, s.balance + uint256(value));
    }

    function check_eachIsPaidOnceAndNeverShort(Any memory s, uint8 caller) external {
        _assume(s, ENDED);
        caller = _known(caller, 4);
        bool active = caller >= s.done && caller < s.size;
        bool late = caller >= s.size + s.refunded && caller < s.size + s.late;
        bool done = _call(caller, abi.encodeCall(this.withdraw, (PAYEE)));
        assert(done == (late || active && (!s.voided || s.refunded == s.late)));
        VM.assume(done);
        // The last member that was slashed is paid only if all were.
        if (active && s.voided) assert(s.late == 0 || PAYEE.balance == 0);
        else assert(PAYEE.balance >= (active ? STAKE : REFUND));
        if (late && !s.voided && s.done < s.size) assert(PAYEE.balance == REFUND);
        assert(_sets[s.epoch].withdrawn[0] >> caller & 1 == 1);
        _conclude(s, 0, 0, s.balance - PAYEE.balance);
    }
}
