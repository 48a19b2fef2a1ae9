// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

// solhint-disable no-inline-assembly

/// @title Vectors of int64, packed big-endian in `bytes`, four to a word
/// @dev Nothing here checks bounds or overflow: the callers' range checks rule both out. Loops take
/// whole words, and rely on the zeros that Solidity and SSTORE2 put after the last value.
///
/// Flipping the sign bits turns a word into the number `sum (v[k] + 2^63) * 2^(64k)`. Such numbers
/// add and subtract as wholes, because the carries between lanes cancel in any result that fits.
library PackedInt64 {
    /// @dev The lowest bit of each lane, and the sign bit of each.
    uint256 private constant ONES =
        0x0000000000000001000000000000000100000000000000010000000000000001;
    uint256 private constant SIGNS =
        0x8000000000000000800000000000000080000000000000008000000000000000;
    /// @dev The low lane of each half of a word.
    uint256 private constant EVEN_LANES =
        0x0000000000000000ffffffffffffffff0000000000000000ffffffffffffffff;

    /// @dev `new bytes(8 * count)`
    function zeros(uint256 count) internal pure returns (bytes memory v) {
        assembly ("memory-safe") {
            v := mload(0x40)
            let size := add(shl(5, shr(2, add(count, 3))), 32)
            calldatacopy(v, calldatasize(), size)
            mstore(v, shl(3, count))
            mstore(0x40, add(v, size))
        }
    }

    /// @dev `v[i]`
    function get(bytes memory v, uint256 i) internal pure returns (int256 value) {
        assembly ("memory-safe") {
            value := signextend(7, mload(add(add(v, 8), shl(3, i))))
        }
    }

    /// @dev `v[i] = value`
    function set(bytes memory v, uint256 i, int256 value) internal pure {
        assembly ("memory-safe") {
            let p := add(add(v, 8), shl(3, i))
            mstore(p, or(shl(64, shr(64, mload(p))), and(value, 0xffffffffffffffff)))
        }
    }

    /// @dev `a[i] += b[i]`
    function add(bytes memory a, bytes memory b) internal pure returns (bytes memory) {
        assembly ("memory-safe") {
            let gap := sub(b, a)
            let p := add(a, 32)
            for { let end := add(p, mload(a)) } lt(p, end) { p := add(p, 32) } {
                let y := sub(xor(mload(add(p, gap)), SIGNS), SIGNS)
                mstore(p, xor(add(xor(mload(p), SIGNS), y), SIGNS))
            }
        }
        return a;
    }

    /// @dev `a[i] -= b[i]`
    function sub(bytes memory a, bytes memory b) internal pure returns (bytes memory) {
        assembly ("memory-safe") {
            let gap := sub(b, a)
            let p := add(a, 32)
            for { let end := add(p, mload(a)) } lt(p, end) { p := add(p, 32) } {
                let y := sub(xor(mload(add(p, gap)), SIGNS), SIGNS)
                mstore(p, xor(sub(xor(mload(p), SIGNS), y), SIGNS))
            }
        }
        return a;
    }

    /// @dev `v[i] = v[i] * times / over`, rounded toward zero. It is 0 if `over` is.
    function scale(bytes memory v, uint256 times, uint256 over) internal pure returns (bytes memory) {
        assembly ("memory-safe") {
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let word := mload(p)
                if iszero(word) { continue }
                let y := sdiv(mul(sar(192, word), times), over)
                y := add(shl(64, y), sdiv(mul(signextend(7, shr(128, word)), times), over))
                y := add(shl(64, y), sdiv(mul(signextend(7, shr(64, word)), times), over))
                y := add(shl(64, y), sdiv(mul(signextend(7, word), times), over))
                mstore(p, xor(add(y, SIGNS), SIGNS))
            }
        }
        return v;
    }

    /// @dev The sum of `v[i]^2`.
    function squares(bytes memory v) internal pure returns (uint256 total) {
        assembly ("memory-safe") {
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let word := mload(p)
                if iszero(word) { continue }
                let x := sar(192, word)
                total := add(total, mul(x, x))
                x := signextend(7, shr(128, word))
                total := add(total, mul(x, x))
                x := signextend(7, shr(64, word))
                total := add(total, mul(x, x))
                x := signextend(7, word)
                total := add(total, mul(x, x))
            }
        }
    }

    /// @dev The sum of `v[i]`. Each half of a word adds up two lanes' worth, each plus 2^63.
    function sum(bytes memory v) internal pure returns (int256 total) {
        assembly ("memory-safe") {
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let word := xor(mload(p), SIGNS)
                total := add(total, add(and(word, EVEN_LANES), and(shr(64, word), EVEN_LANES)))
            }
            total := add(shr(128, total), shr(128, shl(128, total)))
            total := sub(total, shl(60, sub(p, add(v, 32))))
        }
    }

    /// @dev `v[i] = v[i] mod 2^bits`, for under 64 bits.
    function lowBits(bytes memory v, uint256 bits) internal pure returns (bytes memory) {
        assembly ("memory-safe") {
            let mask := sub(shl(bits, ONES), ONES)
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                mstore(p, and(mload(p), mask))
            }
        }
        return v;
    }

    /// @dev The sum of `v[i] * weights[i]`. Past the last value, zeros meet whatever follows `weights`.
    function dot(bytes memory v, int256[] memory weights) internal pure returns (int256 total) {
        assembly ("memory-safe") {
            let p := add(v, 32)
            let start := p
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let word := mload(p)
                if iszero(word) { continue }
                let q := add(add(weights, 32), shl(2, sub(p, start)))
                total := add(total, mul(sar(192, word), mload(q)))
                total := add(total, mul(signextend(7, shr(128, word)), mload(add(q, 32))))
                total := add(total, mul(signextend(7, shr(64, word)), mload(add(q, 64))))
                total := add(total, mul(signextend(7, word), mload(add(q, 96))))
            }
        }
    }

    /// @dev The sum of `v[i]^2 * rows[4*i + 3]`, for rows whose last value is not negative.
    function weightedSquares(bytes memory v, bytes memory rows) internal pure returns (uint256 total) {
        assembly ("memory-safe") {
            let start := add(v, 32)
            let end := add(start, mload(v))
            for { let p := start } lt(p, end) { p := add(p, 32) } {
                let word := mload(p)
                let q := add(rows, shl(2, sub(p, start)))
                for {} word { word := shl(64, word) } {
                    q := add(q, 32)
                    let x := sar(192, word)
                    total := add(total, mul(mul(x, x), and(mload(q), 0xffffffffffffffff)))
                }
            }
        }
    }

    /// @dev Whether some `v[i] < 0`.
    function anyNegative(bytes memory v) internal pure returns (bool found) {
        assembly ("memory-safe") {
            let seen := 0
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                seen := or(seen, mload(p))
            }
            found := iszero(iszero(and(seen, SIGNS)))
        }
    }

    /// @dev Whether every `|v[i]| <= bound`, for a bound under 2^62. The lowest lane that is out
    /// of range leaves its sign bit set in one of the two differences.
    function within(bytes memory v, uint256 bound) internal pure returns (bool holds) {
        assembly ("memory-safe") {
            let low := sub(SIGNS, mul(bound, ONES))
            let high := add(SIGNS, mul(bound, ONES))
            let seen := 0
            let p := add(v, 32)
            for { let end := add(p, mload(v)) } lt(p, end) { p := add(p, 32) } {
                let x := xor(mload(p), SIGNS)
                seen := or(seen, or(sub(x, low), sub(high, x)))
            }
            holds := iszero(and(seen, SIGNS))
        }
    }

    function copy(bytes memory v) internal pure returns (bytes memory) {
        return slice(v, 0, v.length / 8);
    }

    /// @dev `v[first : first + count]`
    function slice(bytes memory v, uint256 first, uint256 count)
        internal
        pure
        returns (bytes memory part)
    {
        part = zeros(count);
        assembly ("memory-safe") {
            mcopy(add(part, 32), add(add(v, 32), shl(3, first)), shl(3, count))
        }
    }

    /// @dev Memory costs gas by the square, so a loop over long vectors hands its own back:
    /// `release(mark)` frees all that was allocated since `mark()`.
    function mark() internal pure returns (uint256 pointer) {
        assembly ("memory-safe") {
            pointer := mload(0x40)
        }
    }

    function release(uint256 pointer) internal pure {
        assembly ("memory-safe") {
            mstore(0x40, pointer)
        }
    }
}
