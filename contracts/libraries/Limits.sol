// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/src/utils/EfficientHashLib.sol";
import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibSort} from "solady/src/utils/LibSort.sol";

import {IErrors, Member, Options, Rules, Terms} from "../interfaces/IPact.sol";
import {Market, Slot} from "./Market.sol";
import {PackedInt64} from "./PackedInt64.sol";

/// @title The terms that a pact accepts
/// @dev Within them no lane overflows, and every transaction fits the gas cap of 2^24.
library Limits {
    using PackedInt64 for bytes;

    uint256 internal constant MAX_MEMBERS = 1000;
    uint256 internal constant MAX_SLOTS = 200;
    uint256 internal constant MAX_ROUNDS = 1000;
    uint256 internal constant MIN_ENERGY = 1000;
    uint256 internal constant MAX_TOTAL_ENERGY = 2 ** 42;
    /// @dev A member may plan this many times the energy that it declared.
    uint256 internal constant ENERGY_ALLOWANCE = 2;
    /// @dev Each round's close goes through the members' shares of a grid limit.
    uint256 internal constant MAX_GRID_MEMBERS = 250;
    /// @dev In 1e-9 EUR/MWh, for the overrun price and for the prices that it is added to.
    uint256 internal constant MAX_GRID_PRICE = 2 ** 56;
    /// @dev The most that P' may be, as a multiple of rho, when all energy is bought in one slot.
    int256 internal constant MAX_STEEPNESS = 256;
    /// @dev The most Wh that a price over rho may be. It keeps clients' doubles exact to the Wh.
    int256 internal constant MAX_SCALED_PRICE = 2 ** 46;

    function check(Terms calldata terms, Options memory options) internal view {
        uint256 slots = terms.rules.utcOffsets.length;
        _require(slots > 0 && slots <= MAX_SLOTS && terms.market.length == 32 * slots, "slots");
        _checkRules(terms.rules);
        _checkOptions(options, terms.members.length, slots);
        int256 energy = int256(_checkMembers(terms.members));
        bytes memory market = terms.market;
        for (uint256 t = 0; t < slots; ++t) {
            Slot memory s = Market.slot(market, t);
            if (s.slope < 0 || s.curvature < 0) revert IErrors.InvalidTerms("market");
            if (options.limits.length != 0) _require(Math.abs(s.price) <= MAX_GRID_PRICE * 1e18, "market");
            int256 slope = Market.slopeAt(s, energy);
            int256 price = Math.max(int256(Math.abs(s.price) + uint256(options.overrunPrice) * 1e18), slope * energy);
            if (s.rho <= 0 || slope > MAX_STEEPNESS * s.rho || price > MAX_SCALED_PRICE * s.rho) {
                revert IErrors.InvalidTerms("rho");
            }
        }
    }

    function _checkRules(Rules calldata rules) private view {
        _require(rules.slotMinutes >= 15 && rules.slotMinutes <= 60, "slotMinutes");
        _require(rules.tolerance <= 1e9, "tolerance");
        _require(rules.roundLimit > 0 && rules.roundLimit <= MAX_ROUNDS, "roundLimit");
        _require(rules.joinSeconds > 0, "joinSeconds");
        _require(rules.roundSeconds > 0, "roundSeconds");
        _require(rules.challengeSeconds > 0, "challengeSeconds");
        _require(rules.closingTime > block.timestamp, "closingTime");
    }

    function _checkOptions(Options memory options, uint256 members, uint256 slots) private pure {
        _require(options.latePenalty <= 1e9, "latePenalty");
        (bytes memory limits, bytes memory shares) = (options.limits, options.shares);
        if (limits.length == 0) return _require(shares.length == 0 && options.overrunPrice == 0, "limits");
        _require(limits.length == 8 * slots && !limits.anyNegative(), "limits");
        _require(limits.within(ENERGY_ALLOWANCE * MAX_TOTAL_ENERGY), "limits");
        _require(options.overrunPrice > 0 && options.overrunPrice <= MAX_GRID_PRICE, "overrunPrice");
        _require(members <= MAX_GRID_MEMBERS && shares.length == 8 * members && shares.within(1e9), "shares");
        for (uint256 i = 0; i < members; ++i) {
            _require(shares.get(i) > 0, "shares");
        }
    }

    function _checkMembers(Member[] calldata members) private pure returns (uint256 energy) {
        _require(members.length > 0 && members.length <= MAX_MEMBERS, "members");
        address[] memory accounts = new address[](members.length);
        bytes32[] memory names = new bytes32[](members.length);
        for (uint256 i = 0; i < members.length; ++i) {
            Member calldata member = members[i];
            // Short names differ only in their top bytes, which `hasDuplicate`'s own hash barely mixes.
            (accounts[i], names[i]) = (member.account, EfficientHashLib.hash(member.name));
            if (member.account == address(0)) revert IErrors.InvalidTerms("account");
            if (member.energy < MIN_ENERGY) revert IErrors.InvalidTerms("energy");
            energy += member.energy;
        }
        _require(energy <= MAX_TOTAL_ENERGY, "energy");
        _require(!LibSort.hasDuplicate(accounts), "account");
        _require(!LibSort.hasDuplicate(names), "name");
    }

    function _require(bool holds, string memory field) private pure {
        if (!holds) revert IErrors.InvalidTerms(field);
    }
}
