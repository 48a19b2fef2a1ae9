// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

// solhint-disable no-inline-assembly

/// @title Vectors in as few bytes as their values need, because a stored byte costs 200 gas
/// @dev Most of a schedule is zero, and the rest needs about 30 of a lane's 64 bits. The format:
///
///   one byte, n:  every value v fits in b = 2n bits, as `v + 2^(b - 1)`
///   then, for each word of four values that is not all zero:
///     one byte:   how many words of zeros come before it. A run past 255 is broken by such a word.
///     n bytes:    its four values, big-endian
library VectorCodec {
    /// @dev As in `PackedInt64`, and the low lane of each half of a word.
    uint256 private constant ONES =
        0x0000000000000001000000000000000100000000000000010000000000000001;
    uint256 private constant SIGNS =
        0x8000000000000000800000000000000080000000000000008000000000000000;
    uint256 private constant EVEN_LANES =
        0x0000000000000000ffffffffffffffff0000000000000000ffffffffffffffff;

    function compress(bytes memory v) internal pure returns (bytes memory data) {
        uint256 n = _bytesPerWord(v);
        assembly ("memory-safe") {
            let b := shl(1, n)
            let bias := sub(shl(sub(b, 1), ONES), SIGNS)
            data := mload(0x40)
            mstore8(add(data, 32), n)
            let out := add(data, 33)
            let p := add(v, 32)
            let run := p
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let x := mload(p)
                if or(x, eq(sub(p, run), 8160)) {
                    x := add(xor(x, SIGNS), bias)
                    x := or(and(x, EVEN_LANES), shl(b, and(shr(64, x), EVEN_LANES)))
                    x := or(shr(128, shl(128, x)), shl(shl(1, b), shr(128, x)))
                    mstore8(out, shr(5, sub(p, run)))
                    mstore(add(out, 1), shl(sub(256, shl(3, n)), x))
                    out := add(add(out, 1), n)
                    run := add(p, 32)
                }
            }
            mstore(data, sub(sub(out, data), 32))
            mstore(0x40, and(add(out, 63), not(31)))
        }
    }

    /// @dev `v[i] += w[i]`, where `data[start : end]` holds w, a vector as long as v.
    // slither-disable-next-line incorrect-shift (it does shift the constant 1, to make a mask)
    function addCompressed(bytes memory v, bytes memory data, uint256 start, uint256 end)
        internal
        pure
        returns (bytes memory)
    {
        assembly ("memory-safe") {
            let q := add(add(data, 33), start)
            let n := byte(0, mload(sub(q, 1)))
            let b := shl(1, n)
            let bias := shl(sub(b, 1), ONES)
            let pair := sub(shl(shl(1, b), 1), 1)
            let lows := and(sub(shl(b, ONES), ONES), EVEN_LANES)
            let p := v
            for { end := add(add(data, 32), end) } lt(q, end) { q := add(add(q, 1), n) } {
                p := add(p, shl(5, add(byte(0, mload(q)), 1)))
                let x := shr(sub(256, shl(2, b)), mload(add(q, 1)))
                x := or(and(x, pair), shl(128, shr(shl(1, b), x)))
                x := or(and(x, lows), shl(64, and(shr(b, x), lows)))
                mstore(p, xor(add(xor(mload(p), SIGNS), sub(x, bias)), SIGNS))
            }
        }
        return v;
    }

    /// @dev The highest bit of `v ^ (v << 1)` is the one that v's sign needs.
    function _bytesPerWord(bytes memory v) private pure returns (uint256) {
        uint256 seen;
        assembly ("memory-safe") {
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let x := mload(p)
                seen := or(seen, xor(x, shl(1, x)))
            }
            seen := or(seen, shr(128, seen))
            seen := and(or(seen, shr(64, seen)), 0xffffffffffffffff)
        }
        return Math.log2(seen) / 2 + 1;
    }
}
