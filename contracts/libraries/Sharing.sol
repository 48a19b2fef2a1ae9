// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

import {Options, Outcome} from "../interfaces/IPact.sol";
import {Limits} from "./Limits.sol";
import {Market, Slot} from "./Market.sol";
import {PackedInt64} from "./PackedInt64.sol";
import {Sets} from "./Sets.sol";

/// @dev The market as one epoch's members face it.
/// @param prices The market's vector. A slot whose limit is 0 has the overrun price added.
/// @param limits Their part of the grid limit in Wh, or empty.
/// @param overrunPrice In 1e-9 EUR/MWh.
struct Supply {
    bytes prices;
    bytes limits;
    int256 overrunPrice;
}

/// @dev One round's price update. The vectors are in Wh, but for `congestion` in 1e-9 EUR/MWh.
/// @param bought The total S that the market would sell at the new marginal price.
/// @param rise The marginal price's rise since the start, over rho. It is 0 where nobody buys.
/// @param turnover In 1e-33 EUR.
/// @param overrunPriced Whether the congestion price of some slot has reached the overrun price.
/// @param stalled Whether there is a limit, and the residuals are tiny. `judge` sets it.
struct Clearing {
    bytes bought;
    bytes rise;
    bytes congestion;
    uint256 turnover;
    bool overrunPriced;
    bool stalled;
}

/// @title Sharing ADMM, which needs only the total X of the members' schedules
/// @dev From round 1 on the total is over-relaxed, to `R = X + (X - S) / 2` with the last round's S.
/// The new S solves `C'(S) = m + rho * (R - S)`, and that is the new marginal price m. All that the
/// next round needs of this one is the carry, `rise - S / 2`.
///
/// Schedules are bounded, so the signal stays within a few times `Limits.MAX_SCALED_PRICE` and no
/// vector passes 2^53. That is why the loops are unchecked.
library Sharing {
    using Market for Slot;
    using PackedInt64 for bytes;
    using Sets for uint256[4];

    /// @dev The most that one member adds to the dual residual, so that a sealed sum cannot wrap.
    uint256 internal constant MAX_CHANGE = 2 ** 72 - 1;
    /// @dev A price times an energy is in 1e-33 EUR.
    uint256 private constant NANO_EUR = 1e24;
    /// @dev The congestion price climbs from 0 to the overrun price over this part of the limit. So
    /// the rounds aim just below the limit, and reach a total within it in finitely many steps.
    int256 private constant RAMP = 512;
    /// @dev An overrun is accepted only with residuals this many times smaller than usual.
    uint256 private constant OVERRUN_STRICTNESS = 2;
    /// @dev Capacity that has a price and lies idle may be worth this many times a residual.
    int256 private constant IDLE_ALLOWANCE = 4;
    /// @dev The rounds have stalled once the residuals are this many times smaller than allowed.
    uint256 private constant STALL = 4;
    /// @dev A lone slot over the limit then takes this many more steps of its price at once.
    uint256 private constant BOOST = 32;
    /// @dev A boost can overshoot and cycle. From this round on the steps are plain, and so converge.
    uint256 private constant BOOST_ROUNDS = 48;

    /// @dev Members that are ejected or absent keep their shares of the limit.
    function supply(bytes memory prices, Options memory options, uint256[4] storage members)
        internal
        view
        returns (Supply memory s)
    {
        s = Supply(prices, options.limits, int256(uint256(options.overrunPrice)));
        if (s.limits.length == 0) return s;
        s.limits = s.limits.scale(activeShares(options.shares, members), uint256(options.shares.sum()));
        for (uint256 t = 0; t < s.limits.length / 8; ++t) {
            if (s.limits.get(t) == 0) prices.set(4 * t, prices.get(4 * t) + s.overrunPrice);
        }
    }

    function activeShares(bytes memory shares, uint256[4] storage members) internal view returns (uint256 total) {
        for (uint256 i = 0; i < shares.length / 8; ++i) {
            if (members.has(i)) total += uint256(shares.get(i));
        }
    }

    /// @dev A member's part of the dual residual, in 1e-12 EUR/MWh: the sum of `rho * step^2` over its
    /// energy. It overwrites `previous`.
    function change(bytes memory prices, bytes memory previous, bytes memory schedule, uint256 energy)
        internal
        pure
        returns (uint256)
    {
        uint256 squares = Market.weightedSquares(prices, previous.sub(schedule));
        return Math.min(squares / (Math.max(energy, Limits.MIN_ENERGY) * 1e15), MAX_CHANGE);
    }

    /// @param carried The last round's carry, or empty in round 0.
    function clear(Supply memory s, bytes memory carried, bytes memory total) internal pure returns (Clearing memory c) {
        uint256 slots = total.length / 8;
        (c.bought, c.congestion, c.rise) = (PackedInt64.zeros(slots), PackedInt64.zeros(slots), total.copy());
        if (carried.length != 0) c.rise = c.rise.scale(3, 2).add(carried);
        unchecked {
            for (uint256 t = 0; t < slots; ++t) {
                if (c.rise.get(t) > 0) _clearSlot(s, c, t); // otherwise under 1 Wh would clear
            }
        }
    }

    /// @dev A slot can stay a few Wh over its limit for hundreds of rounds, while its price creeps up to
    /// where a vehicle moves. So a stall boosts the step there. Slots that are over together are
    /// oscillating instead, so the boost falls with the square of their number in 24.
    function carry(Supply memory s, Clearing memory c, bytes memory total, uint256 round)
        internal
        pure
        returns (bytes memory next)
    {
        next = c.rise.copy().sub(c.bought.copy().scale(1, 2));
        if (!c.stalled || round >= BOOST_ROUNDS) return next;
        (uint256 slots, uint256 over) = (total.length / 8, 0);
        bytes memory excess = PackedInt64.zeros(slots);
        for (uint256 t = 0; t < slots; ++t) {
            if (total.get(t) <= Math.max(s.limits.get(t), c.bought.get(t))) continue;
            excess.set(t, total.get(t) - c.bought.get(t));
            ++over;
        }
        return next.add(excess.scale(BOOST / Math.max(24 * over / slots, 1) ** 2, 1));
    }

    /// @dev The marginal price over rho. It overwrites `rise`.
    function signal(Supply memory s, bytes memory rise) internal pure returns (bytes memory) {
        unchecked {
            for (uint256 t = 0; t < rise.length / 8; ++t) {
                rise.set(t, rise.get(t) + Market.scaledPrice(s.prices, t));
            }
        }
        return rise;
    }

    /// @dev Both residuals in 1e-9 EUR, and why the rounds stop, if they do.
    /// @param changes The sum of the members' `change`.
    function judge(Supply memory s, Clearing memory c, bytes memory total, uint256 changes, uint256 tolerance)
        internal
        pure
        returns (uint256 primal, uint256 dual, Outcome outcome)
    {
        uint256 energy = uint256(total.sum());
        primal = Market.weightedSquares(s.prices, total.copy().sub(c.bought)) / NANO_EUR;
        dual = changes * energy / 1e9;
        // Where energy is nearly free it counts at a least price, so that the rounds can still stop.
        uint256 leastPrice = Math.max(uint256(s.overrunPrice) / 2, 1e9) * 1e18;
        uint256 allowed = Math.max(c.turnover, energy * leastPrice) * tolerance / (1e9 * NANO_EUR);
        uint256 residual = Math.max(primal, dual);
        if (residual > allowed) return (primal, dual, Outcome.None);
        if (s.limits.length == 0) return (primal, dual, Outcome.Converged);
        c.stalled = residual <= allowed / STALL;
        if (_idleValue(s, c, total) > IDLE_ALLOWANCE * int256(allowed) * 1e6) outcome = Outcome.None;
        else if (!s.limits.copy().sub(total).anyNegative()) outcome = Outcome.Converged;
        else if (c.overrunPriced && residual <= allowed / OVERRUN_STRICTNESS) outcome = Outcome.Overrun;
    }

    /// @dev The capacity that the schedules leave unused, at the congestion price, in 1e-15 EUR. They
    /// cost about that much too much, which the residuals hide, because they are squares.
    function _idleValue(Supply memory s, Clearing memory c, bytes memory total) private pure returns (int256 value) {
        unchecked {
            for (uint256 t = 0; t < total.length / 8; ++t) {
                (int256 price, int256 limit) = (c.congestion.get(t), s.limits.get(t));
                if (price != 0) value += price * (Math.min(c.bought.get(t), limit) - Math.min(total.get(t), limit));
            }
        }
    }

    function _clearSlot(Supply memory s, Clearing memory c, uint256 t) private pure {
        unchecked {
            Slot memory slot = Market.slot(s.prices, t);
            int256 rise = c.rise.get(t);
            int256 excess = slot.rho * (slot.price / slot.rho + rise) - slot.price;
            int256 bought = _root(slot, excess, 0);
            if (s.limits.length != 0) bought = _congest(s, c, t, excess, bought);
            c.bought.set(t, bought);
            c.rise.set(t, rise - bought);
            c.turnover += Math.abs(bought * slot.priceAt(bought));
        }
    }

    /// @dev Corrects the total that would be bought with no limit, and sets the congestion price.
    function _congest(Supply memory s, Clearing memory c, uint256 t, int256 excess, int256 free)
        private
        pure
        returns (int256 bought)
    {
        Slot memory slot = Market.slot(s.prices, t);
        (int256 limit, int256 most) = (s.limits.get(t), s.overrunPrice * 1e18);
        int256 ramp = limit / RAMP + 1;
        if (free <= Math.max(limit - ramp, 0)) return free;
        bought = limit == 0 ? free : _root(slot, excess - most, 0);
        if (bought >= limit) {
            c.overrunPriced = true;
            c.congestion.set(t, s.overrunPrice);
            return bought;
        }
        // slither-disable-next-line divide-before-multiply (the ramp's slope is a whole number)
        bought = _root(slot, excess + most / ramp * (limit - ramp), most / ramp);
        int256 price = excess - bought * (slot.rho + 2 * slot.slope + 3 * slot.curvature * bought);
        c.congestion.set(t, Math.clamp(price, 0, most) / 1e18);
    }

    /// @dev The S >= 0 at which `C'(S) - price + (rho + extraSlope) * S = excess`, rounded down. This
    /// form of the quadratic's root also holds without curvature.
    function _root(Slot memory s, int256 excess, int256 extraSlope) private pure returns (int256) {
        unchecked {
            if (excess <= 0) return 0;
            int256 b = 2 * s.slope + s.rho + extraSlope;
            return 2 * excess / (b + int256(Math.sqrt(uint256(b * b + 12 * s.curvature * excess))));
        }
    }
}
