// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

import {Options, Outcome, Phase, Submission} from "../interfaces/IPact.sol";
import {IPactViews, ISharingViews} from "../interfaces/IPactViews.sol";
import {Market} from "../libraries/Market.sol";
import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Records} from "../libraries/Records.sol";
import {EpochState, Rounds, Turn} from "../libraries/Rounds.sol";
import {Clearing, Sharing, Supply} from "../libraries/Sharing.sol";
import {Bills, Tariff} from "./Bills.sol";
import {BillViews} from "./BillViews.sol";

/// @title The views of a sharing pact. They run a round's price update again from its total.
/// @dev A member's anchor is its last schedule plus its share of `S - X - signal`. That share is the
/// energy of its last schedule over that of X, so no declared size counts. In round 0 it is 1/n.
contract SharingViews is ISharingViews, BillViews {
    using PackedInt64 for bytes;
    using Rounds for EpochState;
    using Sharing for Supply;

    /// @inheritdoc ISharingViews
    function load(uint256 epoch, uint256 round) external view returns (bytes memory total, bytes memory congestion) {
        _closed(epoch, round);
        Clearing memory clearing;
        (, clearing, total) = _replay(epoch, round);
        congestion = clearing.congestion;
    }

    /// @inheritdoc IPactViews
    function version() external pure virtual returns (string memory protocol, uint256 number) {
        return ("sharing", 3);
    }

    /// @dev The vector that the members share out, and the energy that it is shared by.
    function _context(uint256 epoch, uint256 round) internal view override returns (bytes memory) {
        if (round == 0) {
            bytes memory start = _supply(epoch).signal(PackedInt64.zeros(_state.slots));
            return abi.encode(PackedInt64.zeros(_state.slots).sub(start), _epochs[epoch].size);
        }
        (Supply memory supply, Clearing memory clearing, bytes memory total) = _replay(epoch, round - 1);
        return abi.encode(clearing.bought.sub(total).sub(supply.signal(clearing.rise)), total.sum());
    }

    function _decode(uint256 epoch, uint256 record, bytes memory context)
        internal
        view
        override
        returns (Submission memory)
    {
        (bytes memory shift, uint256 whole) = abi.decode(context, (bytes, uint256));
        Turn memory turn = _turn(epoch, record);
        bytes memory last = _schedule(epoch, turn.previous);
        // A sealed cheat can make the total smaller than an honest member's own energy.
        uint256 part = turn.round == 0 ? 1 : Math.min(uint256(last.sum()), whole);
        return Submission(turn.member, _schedule(epoch, record), last.add(shift.scale(part, whole)));
    }

    /// @dev All zero for record 0.
    function _schedule(uint256 epoch, uint256 record) internal view virtual override returns (bytes memory) {
        return _epochs[epoch].vector(record);
    }

    function _signal(uint256 epoch, uint256 round) internal view override returns (bytes memory) {
        (Supply memory supply, Clearing memory clearing,) = _replay(epoch, round);
        return supply.signal(clearing.rise);
    }

    /// @dev Once the rounds have stopped, the last one's total gives the tariff and the congestion price.
    function _tariff() internal view override returns (Tariff memory found) {
        uint256 epoch = _state.epoch;
        if (_state.outcome == Outcome.None || _state.phase == Phase.Expired) return super._tariff();
        (, Clearing memory clearing, bytes memory total) = _replay(epoch, _epochs[epoch].closed() - 1);
        found = Bills.tariff(Records.market(), total);
        Options memory given = _options();
        if (given.limits.length == 0) return found;
        uint256 activeShares = Sharing.activeShares(given.shares, _sets[epoch].members);
        Bills.addCongestion(found, clearing.congestion, total, given.shares, activeShares);
    }

    /// @dev The total of a closed round's schedules.
    function _total(uint256 epoch, uint256 round) internal view virtual returns (bytes memory) {
        EpochState memory e = _epochs[epoch];
        return e.addFirst(e.vector(e.first(round) + e.size - 1), round, e.size - 1);
    }

    function _ownBlock(uint256, Submission memory made) internal pure override returns (bytes memory) {
        return made.proposal;
    }

    /// @dev The bound is 1 Wh for the rounding of the schedule, and 1 Wh for the member's solver.
    function _negativeGradient(uint256, Submission memory made, bytes memory prices, uint256 t)
        internal
        pure
        override
        returns (int256 descent, int256 roundingBound)
    {
        int256 rho = Market.rho(prices, t);
        return (rho * (made.anchor.get(t) - made.proposal.get(t)), 2 * rho);
    }

    function _replay(uint256 epoch, uint256 round)
        private
        view
        returns (Supply memory supply, Clearing memory clearing, bytes memory total)
    {
        (supply, total) = (_supply(epoch), _total(epoch, round));
        clearing = supply.clear(_epochs[epoch].carried(round, _state.slots), total);
    }

    function _supply(uint256 epoch) private view returns (Supply memory) {
        return Sharing.supply(Records.market(), _options(), _sets[epoch].members);
    }
}
