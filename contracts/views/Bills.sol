// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibSort} from "solady/src/utils/LibSort.sol";

import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Market, Slot} from "../libraries/Market.sol";

/// @dev Prices by slot, in 1e-9 EUR/MWh. The fields from `congestion` on are set only under a grid limit.
/// @param rent The congestion price times the total, in 1e-15 EUR.
/// @param shares Each member's share of the limit, of which the active ones hold `activeShares`.
struct Tariff {
    int256[] prices;
    int256[] rates;
    int256[] congestion;
    int256 rent;
    bytes shares;
    int256 activeShares;
}

/// @title The tariff and the bills. Every division rounds toward zero.
/// @dev Each member pays the marginal price, so that posing as rigid gains it nothing. That collects
/// more than the market costs, and the surplus goes back among slots of close marginal prices.
///
/// Within `Limits`, prices in 1e-9 EUR/MWh are under 2^84 and totals under 2^44: nothing overflows.
library Bills {
    using PackedInt64 for bytes;
    using Market for Slot;

    /// @dev From the market's 1e-27 EUR/MWh, and from Wh times a tariff, which is in 1e-15 EUR.
    int256 private constant PRICE_STEP = 1e18;
    int256 private constant MONEY_STEP = 1e9;

    // slither-disable-next-line divide-before-multiply (the band is rounded, as in the reference model)
    function tariff(bytes memory market, bytes memory totals) internal pure returns (Tariff memory found) {
        uint256 slots = totals.length / 8;
        int256[] memory prices = found.rates = found.prices = new int256[](slots);
        int256[] memory marginal = new int256[](slots);
        int256[] memory bought = new int256[](slots);
        int256 surplus = 0;
        for (uint256 t = 0; t < slots; ++t) {
            Slot memory s = Market.slot(market, t);
            bought[t] = totals.get(t);
            prices[t] = s.priceAt(bought[t]) / PRICE_STEP;
            marginal[t] = prices[t] + bought[t] * s.slopeAt(bought[t]) / PRICE_STEP;
            surplus += bought[t] * (marginal[t] - prices[t]);
        }
        int256 band = surplus / Math.max(totals.sum(), 1);
        if (band == 0) return found;

        int256[] memory rebates = _nearby(marginal, band, bought);
        for (uint256 t = 0; t < slots; ++t) {
            int256 amount = bought[t] * (marginal[t] - prices[t]);
            rebates[t] = amount == 0 ? amount : amount * band / rebates[t];
        }
        int256[] memory rates = found.rates = _nearby(marginal, band, rebates);
        for (uint256 t = 0; t < slots; ++t) {
            rates[t] = marginal[t] - rates[t] / band;
        }
    }

    function addCongestion(
        Tariff memory found,
        bytes memory congestion,
        bytes memory totals,
        bytes memory shares,
        uint256 activeShares
    ) internal pure {
        found.congestion = new int256[](totals.length / 8);
        for (uint256 t = 0; t < found.congestion.length; ++t) {
            found.congestion[t] = congestion.get(t);
        }
        (found.rent, found.shares, found.activeShares) = (totals.dot(found.congestion), shares, int256(activeShares));
    }

    /// @dev Under a grid limit, a member pays the congestion price and gets its share of the rent back.
    function bill(Tariff memory found, uint256 member, bytes memory schedule)
        internal
        pure
        returns (int256 amount, int256 transfer)
    {
        amount = schedule.dot(found.rates) / MONEY_STEP;
        if (found.shares.length != 0 && schedule.length != 0) {
            int256 rebate = found.rent * found.shares.get(member) / found.activeShares;
            amount += (schedule.dot(found.congestion) - rebate) / MONEY_STEP;
        }
        transfer = amount - schedule.dot(found.prices) / MONEY_STEP;
    }

    /// @dev For each slot t, the sum over s of `values[s] * max(band - |m[t] - m[s]|, 0)`. In the order
    /// of m, the terms on each side of t are linear in m[s], so two running totals give their sum.
    function _nearby(int256[] memory m, int256 band, int256[] memory values)
        private
        pure
        returns (int256[] memory sums)
    {
        uint256 n = m.length;
        int256[] memory keys = new int256[](n);
        for (uint256 t = 0; t < n; ++t) {
            keys[t] = m[t] << 8 | int256(t);
        }
        LibSort.sort(keys);
        (int256[] memory mass, int256[] memory moment) = (new int256[](n + 1), new int256[](n + 1));
        for (uint256 k = 0; k < n; ++k) {
            int256 value = values[uint256(keys[k] & 255)];
            (mass[k + 1], moment[k + 1]) = (mass[k] + value, moment[k] + value * (keys[k] >> 8));
        }
        sums = new int256[](n);
        (uint256 low, uint256 high) = (0, 0);
        for (uint256 k = 0; k < n; ++k) {
            int256 centre = keys[k] >> 8;
            while (keys[low] >> 8 < centre - band) ++low;
            while (high < n && keys[high] >> 8 < centre + band) ++high;
            int256 below = (band - centre) * (mass[k] - mass[low]) + moment[k] - moment[low];
            int256 above = (band + centre) * (mass[high] - mass[k]) - moment[high] + moment[k];
            sums[uint256(keys[k] & 255)] = below + above;
        }
    }
}
