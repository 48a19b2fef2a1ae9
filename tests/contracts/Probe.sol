// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {PackedInt64} from "../../contracts/libraries/PackedInt64.sol";
import {VectorCodec} from "../../contracts/libraries/VectorCodec.sol";

/// @dev Opens the libraries that are written in assembly to the tests.
contract Probe {
    using PackedInt64 for bytes;
    using VectorCodec for bytes;

    function vectors(bytes memory a, bytes memory b, uint256 times, uint256 over, uint256 i)
        external
        pure
        returns (bytes[6] memory out)
    {
        out[0] = a.copy().add(b);
        out[1] = a.copy().sub(b);
        out[2] = a.copy().scale(times, over);
        out[3] = a.slice(i, a.length / 8 - i);
        out[4] = a.copy();
        out[4].set(i, b.get(i));
        uint256 mark = PackedInt64.mark();
        b.copy();
        PackedInt64.release(mark);
        out[5] = PackedInt64.zeros(a.length / 8);
    }

    function numbers(bytes memory a, bytes memory sizes, int256[] memory weights, bytes memory rows, uint256 bound)
        external
        pure
        returns (uint256, int256, int256, uint256, bool, bool)
    {
        return (a.squares(), sizes.sum(), a.dot(weights), a.weightedSquares(rows), a.anyNegative(), a.within(bound));
    }

    function compressed(bytes memory a, bytes memory onto) external pure returns (uint256, bytes memory) {
        bytes memory data = a.compress();
        return (data.length, onto.addCompressed(bytes.concat(hex"ffffff", data, hex"ff"), 3, 3 + data.length));
    }
}
