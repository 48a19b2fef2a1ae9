// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {PackedInt64} from "./PackedInt64.sol";

/// @dev One slot's `P(S) = price + slope*S + curvature*S^2` and rho. With S in Wh, every term is a
/// whole number of 1e-27 EUR/MWh, so nothing is rounded.
struct Slot {
    int256 price;
    int256 slope;
    int256 curvature;
    int256 rho;
}

/// @title The price functions
/// @dev A market is a vector with four values a slot: price in 1e-9 EUR/MWh, slope in 1e-12 EUR/MWh
/// per MWh, curvature in 1e-15 EUR/MWh per MWh^2, and rho in the unit of the slope.
library Market {
    using PackedInt64 for bytes;

    function slot(bytes memory market, uint256 t) internal pure returns (Slot memory) {
        unchecked {
            return Slot({
                price: market.get(4 * t) * 1e18,
                slope: market.get(4 * t + 1) * 1e9,
                curvature: market.get(4 * t + 2),
                rho: rho(market, t)
            });
        }
    }

    function rho(bytes memory market, uint256 t) internal pure returns (int256) {
        unchecked {
            return market.get(4 * t + 3) * 1e9;
        }
    }

    /// @dev The sum over the slots of `rho * v^2`.
    function weightedSquares(bytes memory market, bytes memory v) internal pure returns (uint256) {
        return v.weightedSquares(market) * 1e9;
    }

    /// @dev The price over rho, in Wh, rounded toward zero.
    function scaledPrice(bytes memory market, uint256 t) internal pure returns (int256) {
        unchecked {
            return market.get(4 * t) * 1e18 / rho(market, t);
        }
    }

    /// @dev Coefficients are under 2^123, 2^93 and 2^63, and totals under 2^58: this cannot overflow.
    function priceAt(Slot memory s, int256 total) internal pure returns (int256) {
        unchecked {
            return s.price + total * (s.slope + total * s.curvature);
        }
    }

    function slopeAt(Slot memory s, int256 total) internal pure returns (int256) {
        unchecked {
            return s.slope + 2 * s.curvature * total;
        }
    }
}
