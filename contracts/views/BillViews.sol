// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IBillViews} from "../interfaces/IPactViews.sol";
import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Records} from "../libraries/Records.sol";
import {Bills, Tariff} from "./Bills.sol";
import {PactViews} from "./PactViews.sol";

/// @title What each member owes, for any protocol
abstract contract BillViews is IBillViews, PactViews {
    using PackedInt64 for bytes;

    /// @inheritdoc IBillViews
    function tariff() external view returns (int256[] memory prices, int256[] memory rates) {
        Tariff memory found = _tariff();
        return (found.prices, found.rates);
    }

    /// @inheritdoc IBillViews
    function bill(uint256 member) external view returns (int256 amount, int256 transfer) {
        return Bills.bill(_tariff(), member, _lastSchedule(member));
    }

    /// @inheritdoc IBillViews
    function bills() external view returns (int256[] memory amounts, int256[] memory transfers) {
        Tariff memory found = _tariff();
        (amounts, transfers) = (new int256[](_state.invited), new int256[](_state.invited));
        (uint256 largest, int256 most, int256 excess) = (0, 0, 0);
        uint256 mark = PackedInt64.mark();
        for (uint256 i = 0; i < amounts.length; ++i) {
            bytes memory schedule = _lastSchedule(i);
            (amounts[i], transfers[i]) = Bills.bill(found, i, schedule);
            excess += transfers[i];
            if (schedule.sum() > most) (largest, most) = (i, schedule.sum());
            PackedInt64.release(mark);
        }
        amounts[largest] -= excess;
        transfers[largest] -= excess;
    }

    function _tariff() internal view virtual returns (Tariff memory) {
        bytes memory total = PackedInt64.zeros(_state.slots);
        uint256 mark = PackedInt64.mark();
        for (uint256 i = 0; i < _state.invited; ++i) {
            bytes memory schedule = _lastSchedule(i);
            if (schedule.length != 0) total = total.add(schedule);
            PackedInt64.release(mark);
        }
        return Bills.tariff(Records.market(), total);
    }
}
