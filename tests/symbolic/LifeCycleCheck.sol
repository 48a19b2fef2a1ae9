// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Any, Induction} from "./Induction.sol";

/// @title An open pact, with the joining and the payments that every pact shares
contract LifeCycleCheck is Induction {
    function check_join(Any memory s, uint8 caller, uint8 member, uint8 value) external {
        _assume(s);
        address account = _account(caller);
        VM.deal(account, value);
        VM.prank(account);
        (bool done,) = address(this).call{value: value}(abi.encodeCall(this.join, (_known(member, 4))));
        if (done) assert(s.phase == 0 && member == caller && member >= s.size && value == STAKE);
        _conclude(s, 0, 0, s.balance + (done ? uint256(value) : 0));
    }

    function check_eachIsPaidOnceAndNeverShort(Any memory s, uint8 caller) external {
        _assume(s);
        caller = _known(caller, 4);
        bool active = caller >= s.done && caller < s.size;
        bool late = caller >= s.size + s.refunded && caller < s.size + s.late;
        bool done = _call(caller, abi.encodeCall(this.withdraw, (PAYEE)));
        assert(done == (s.phase >= 3 && (late || active && (!s.voided || s.refunded == s.late))));
        if (done) {
            // The last member that was slashed is paid only if all were.
            if (active && s.voided) assert(s.late == 0 || PAYEE.balance == 0);
            else assert(PAYEE.balance >= (active ? STAKE : REFUND));
            if (late && !s.voided && s.done < s.size) assert(PAYEE.balance == REFUND);
            assert(!_call(caller, abi.encodeCall(this.withdraw, (PAYEE))));
        }
        _conclude(s, 0, 0, s.balance - PAYEE.balance);
    }
}
