// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {LibBit} from "solady/src/utils/LibBit.sol";

import {PackedInt64} from "./PackedInt64.sol";
import {EpochState, Rounds} from "./Rounds.sol";

/// @title The layout of consensus records
/// @dev A record holds `w = x + u`, the proposal plus the member's scaled dual, with its own block
/// times the weight. The consensus z is the weighted mean of w (eq. 7b), and the member's next dual
/// is `w - z` (eq. 7c). So one stored vector gives both the proposal and the dual.
library Consensus {
    using PackedInt64 for bytes;

    /// @dev The w of a record whose member's block begins at `start`.
    function read(EpochState memory e, uint256 record, uint256 start) internal view returns (bytes memory) {
        return scaleBlock(e, Rounds.vector(e, record), start, 1, weight(e));
    }

    /// @dev Values are under 2^53 and the weight under 2^5.
    function scaleBlock(EpochState memory e, bytes memory v, uint256 start, int256 times, int256 over)
        internal
        pure
        returns (bytes memory)
    {
        unchecked {
            for (uint256 i = start + slots(e); i-- > start;) {
                int256 value = v.get(i);
                if (value != 0) v.set(i, value * times / over);
            }
        }
        return v;
    }

    /// @dev Where a member's block starts in a proposal. `members` is the first word of their set.
    function blockStart(EpochState memory e, uint256 members, uint256 member) internal pure returns (uint256) {
        return LibBit.popCount(members & ((1 << member) - 1)) * slots(e);
    }

    function slots(EpochState memory e) internal pure returns (uint256) {
        return e.width / e.size;
    }

    /// @dev A block's owner counts about half as much as all the others together.
    function weight(EpochState memory e) internal pure returns (int256) {
        return int256(uint256(e.size) / 2 + 2);
    }
}
