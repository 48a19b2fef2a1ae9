// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Options, Terms} from "./interfaces/IPact.sol";
import {PackedInt64} from "./libraries/PackedInt64.sol";
import {Records} from "./libraries/Records.sol";
import {EpochState, Result, Rounds, Turn} from "./libraries/Rounds.sol";
import {Clearing, Sharing, Supply} from "./libraries/Sharing.sol";
import {Pact} from "./Pact.sol";

/// @title Sharing ADMM, in which each member proposes only its own schedule
/// @dev A record holds that schedule, and a result the carry of `Sharing`.
contract SharingPact is Pact {
    using PackedInt64 for bytes;
    using Rounds for EpochState;
    using Sharing for Supply;

    constructor(address views) Pact(views) {}

    function _encode(Turn memory turn, uint256 energy, bytes memory proposal)
        internal
        virtual
        override
        returns (bytes memory stored, uint256 squares)
    {
        uint256 total = _checkSchedule(proposal, energy);
        bytes memory previous = turn.state.vector(turn.previous);
        return (proposal, Sharing.change(Records.market(), previous, proposal, total));
    }

    function _aggregate(Turn memory turn, bytes memory sum) internal view virtual override returns (Result memory) {
        return _updatePrice(turn, sum, turn.state.squares);
    }

    function _updatePrice(Turn memory turn, bytes memory total, uint256 changes)
        internal
        view
        returns (Result memory r)
    {
        Supply memory supply = Sharing.supply(Records.market(), _options(), _sets[turn.epoch].members);
        Clearing memory clearing = supply.clear(turn.state.carried(turn.round, total.length / 8), total);
        (r.primal, r.dual, r.outcome) = supply.judge(clearing, total, changes, _rules.tolerance);
        r.vector = supply.carry(clearing, total, turn.round);
    }

    function _width(uint256) internal view virtual override returns (uint256) {
        return _state.slots;
    }

    function _setUp(Terms calldata, Options calldata options) internal virtual override {
        if (options.auditorKey.length != 0) revert InvalidTerms("auditorKey");
    }
}
