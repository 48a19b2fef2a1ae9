// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibBytes} from "solady/src/utils/LibBytes.sol";
import {SSTORE2} from "solady/src/utils/SSTORE2.sol";

import {Cause, Outcome} from "../interfaces/IPact.sol";
import {PackedInt64} from "./PackedInt64.sol";
import {Records} from "./Records.sol";
import {VectorCodec} from "./VectorCodec.sol";

/// @dev An epoch as it is stored, in one word. `Epoch` describes its fields.
/// @param width The number of values in a proposal.
struct EpochState {
    uint48 energy;
    uint32 firstRecord;
    uint24 submissions;
    uint16 size;
    uint16 width;
    Cause ending;
    bool unstable;
    uint104 squares;
}

/// @dev One member's turn in one round. `previous` is its record of the round before, or 0.
struct Turn {
    EpochState state;
    uint256 epoch;
    uint256 round;
    uint256 member;
    uint256 previous;
}

/// @dev What closing a round gives. `vector` is what the next round needs of it.
struct Result {
    bytes vector;
    uint256 primal;
    uint256 dual;
    Outcome outcome;
}

/// @title An epoch's rounds, as records
/// @dev Each submission takes one record: its member (2 bytes), that member's record of the round
/// before or 0 (4), where its trailer starts (2), and a compressed vector.
///
/// A round's last record has the result as its trailer: both residuals (13 bytes each) and the
/// compressed vector. Every 16th has the round's sum so far, so that closing a round reads at most 16
/// records, however many members it has. Two wide vectors would not fit one record: a wide round
/// has no such sums, and its result takes a record of its own.
library Rounds {
    using VectorCodec for bytes;

    uint256 private constant HEADER_BYTES = 8;
    uint256 private constant RESIDUAL_BYTES = 26;
    uint256 private constant GROUP = 16;
    /// @dev Two vectors of this many values take at most 19,802 bytes.
    uint256 private constant MAX_NARROW_WIDTH = 1200;

    function append(EpochState memory e, uint256 member, uint256 previous, bytes memory stored, bytes memory trailer)
        internal
    {
        bytes memory data = stored.compress();
        uint64 head = uint64(member << 48 | previous << 16 | (HEADER_BYTES + data.length));
        bool apart = _isWide(e) && trailer.length != 0;
        Records.append(abi.encodePacked(head, data, apart ? bytes("") : trailer));
        if (apart) Records.append(trailer);
    }

    /// @dev The trailer of a submission that follows `before` others, and does not close its round.
    function checkpoint(EpochState memory e, bytes memory stored, uint256 round, uint256 before)
        internal
        view
        returns (bytes memory trailer)
    {
        if (before % GROUP != GROUP - 1 || _isWide(e)) return trailer;
        return addFirst(e, PackedInt64.copy(stored), round, before).compress();
    }

    /// @dev `total += ` the first `count` vectors of a round, which must not be all of them.
    function addFirst(EpochState memory e, bytes memory total, uint256 round, uint256 count)
        internal
        view
        returns (bytes memory)
    {
        uint256 end = first(e, round) + count;
        uint256 record = end - (_isWide(e) ? count : count % GROUP);
        if (record != end - count) {
            bytes memory data = Records.read(record - 1);
            total = total.addCompressed(data, _trailerStart(data), data.length);
        }
        for (uint256 mark = PackedInt64.mark(); record < end; ++record) {
            total = _addVector(total, record);
            PackedInt64.release(mark);
        }
        return total;
    }

    function header(uint256 record) internal view returns (uint256 member, uint256 previous) {
        uint256 word = uint48(bytes6(SSTORE2.read(Records.addressOf(record), 0, 6)));
        return (word >> 32, uint32(word));
    }

    /// @dev The vector that a record holds, which is all zero for record 0.
    function vector(EpochState memory e, uint256 record) internal view returns (bytes memory v) {
        v = PackedInt64.zeros(e.width);
        if (record != 0) v = _addVector(v, record);
    }

    function resultVector(EpochState memory e, uint256 round) internal view returns (bytes memory) {
        return carried(e, round + 1, e.width);
    }

    /// @dev The result's vector of the round before, which has `count` values. It is empty in round 0.
    function carried(EpochState memory e, uint256 round, uint256 count) internal view returns (bytes memory v) {
        if (round == 0) return v;
        unchecked {
            (bytes memory data, uint256 start) = _result(e, round - 1);
            return PackedInt64.zeros(count).addCompressed(data, start + RESIDUAL_BYTES, data.length);
        }
    }

    function residuals(EpochState memory e, uint256 round) internal view returns (uint256, uint256) {
        (bytes memory data, uint256 start) = _result(e, round);
        uint256 both = uint208(bytes26(LibBytes.load(data, start)));
        return (both >> 104, uint104(both));
    }

    function encode(Result memory result) internal pure returns (bytes memory) {
        return abi.encodePacked(saturated(result.primal), saturated(result.dual), result.vector.compress());
    }

    function saturated(uint256 value) internal pure returns (uint104) {
        return uint104(Math.min(value, type(uint104).max));
    }

    /// @dev Record numbers stay under 2^30 within `Limits`, here and below.
    function first(EpochState memory e, uint256 round) internal pure returns (uint256) {
        unchecked {
            return e.firstRecord + round * _stride(e);
        }
    }

    /// @dev The number of the record that the epoch would write next.
    function next(EpochState memory e) internal pure returns (uint256) {
        unchecked {
            return uint256(e.firstRecord) + e.submissions + (_isWide(e) ? closed(e) : 0);
        }
    }

    function roundOf(EpochState memory e, uint256 record) internal pure returns (uint256) {
        return (record - e.firstRecord) / _stride(e);
    }

    /// @dev How many rounds have closed, which is also the number of the open one.
    function closed(EpochState memory e) internal pure returns (uint256) {
        return Math.rawDiv(e.submissions, e.size); // 0 while nobody has joined
    }

    /// @dev How many members have submitted in a round.
    function submitted(EpochState memory e, uint256 round) internal pure returns (uint256) {
        uint256 open = closed(e);
        if (round < open) return e.size;
        return round == open ? e.submissions - open * e.size : 0;
    }

    function _addVector(bytes memory v, uint256 record) private view returns (bytes memory) {
        bytes memory data = Records.read(record);
        return v.addCompressed(data, HEADER_BYTES, _trailerStart(data));
    }

    /// @dev The record that holds a round's result, and where in it that starts.
    function _result(EpochState memory e, uint256 round) private view returns (bytes memory data, uint256 start) {
        unchecked {
            data = Records.read(first(e, round + 1) - 1);
        }
        start = _isWide(e) ? 0 : _trailerStart(data);
    }

    /// @dev Where a submission's trailer starts.
    function _trailerStart(bytes memory data) private pure returns (uint256) {
        return uint16(uint64(bytes8(LibBytes.load(data, 0))));
    }

    function _stride(EpochState memory e) private pure returns (uint256) {
        unchecked {
            return uint256(e.size) + (_isWide(e) ? 1 : 0);
        }
    }

    function _isWide(EpochState memory e) private pure returns (bool) {
        return e.width > MAX_NARROW_WIDTH;
    }
}
