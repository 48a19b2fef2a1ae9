// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {LibBit} from "solady/src/utils/LibBit.sol";

/// @title Sets of up to 1,024 members. Bit i of word k stands for member `256*k + i`.
library Sets {
    function add(uint256[4] storage set, uint256 member) internal {
        set[member >> 8] |= 1 << (member & 255);
    }

    function has(uint256[4] storage set, uint256 member) internal view returns (bool) {
        return member < 1024 && (set[member >> 8] >> (member & 255)) & 1 == 1;
    }

    /// @dev `bound` is above every member, which spares a small pact three words.
    function count(uint256[4] storage set, uint256 bound) internal view returns (uint256 members) {
        for (uint256 word = 0; 256 * word < bound; ++word) {
            members += LibBit.popCount(set[word]);
        }
    }

    /// @dev The words that can hold members under `bound`, the first word first.
    function toBytes(uint256[4] storage set, uint256 bound) internal view returns (bytes memory words) {
        for (uint256 word = 0; 256 * word < bound; ++word) {
            words = abi.encodePacked(words, set[word]);
        }
    }

    function flip(uint256[4] memory set, uint256 member) internal pure {
        set[member >> 8] ^= 1 << (member & 255);
    }

    /// @dev Takes the lowest member out of a set that is not empty.
    function pop(uint256[4] memory set) internal pure returns (uint256 member) {
        uint256 word = 0;
        while (set[word] == 0) ++word;
        member = 256 * word + LibBit.ffs(set[word]);
        flip(set, member);
    }
}
