// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibBit} from "solady/src/utils/LibBit.sol";
import {LibRLP} from "solady/src/utils/LibRLP.sol";
import {SSTORE2} from "solady/src/utils/SSTORE2.sol";

import {Member, Terms} from "../interfaces/IPact.sol";

/// @title An append-only list of contracts that hold data, and the terms at its head
/// @dev Code costs 200 gas a byte, against 690 in storage. A pact creates nothing else, so record k
/// lies at the address of its k-th creation, and no pointer is stored.
///
/// Record 1 is the market. Pages of members follow. A page gives the size of its entries in one byte,
/// and then each member's account (20 bytes), energy (6) and name, as long as the page's longest.
library Records {
    uint256 private constant MARKET = 1;
    uint256 private constant HEAD_BYTES = 26;
    /// @dev So many fit the 24,576 bytes that a contract may have.
    uint256 private constant MEMBERS_PER_RECORD = 400;

    function append(bytes memory data) internal {
        // slither-disable-next-line unused-return (the address follows from the record's number)
        SSTORE2.write(data);
    }

    /// @return next The number of the record after them.
    function appendTerms(Terms calldata terms) internal returns (uint32 next) {
        append(terms.market);
        next = uint32(MARKET) + 1;
        Member[] calldata members = terms.members;
        for (uint256 first = 0; first < members.length; first += MEMBERS_PER_RECORD) {
            append(_page(members[first:Math.min(first + MEMBERS_PER_RECORD, members.length)]));
            ++next;
        }
    }

    function market() internal view returns (bytes memory) {
        return read(MARKET);
    }

    function member(uint256 number) internal view returns (Member memory) {
        address record = addressOf(MARKET + 1 + number / MEMBERS_PER_RECORD);
        uint256 size = uint8(bytes1(SSTORE2.read(record, 0, 1)));
        uint256 start = 1 + number % MEMBERS_PER_RECORD * size;
        bytes26 head = bytes26(SSTORE2.read(record, start, start + HEAD_BYTES));
        bytes32 name = bytes32(SSTORE2.read(record, start + HEAD_BYTES, start + size));
        return Member(address(bytes20(head)), uint48(uint208(head)), name);
    }

    function read(uint256 record) internal view returns (bytes memory) {
        return SSTORE2.read(addressOf(record));
    }

    function addressOf(uint256 record) internal view returns (address) {
        return LibRLP.computeAddress(address(this), record);
    }

    /// @dev Each name's trailing zeros run into the next entry, which then overwrites them.
    function _page(Member[] calldata members) private pure returns (bytes memory page) {
        bytes32 used = 0;
        for (uint256 i = 0; i < members.length; ++i) {
            used |= members[i].name;
        }
        uint256 size = HEAD_BYTES + 32 - LibBit.ffs(uint256(used)) / 8;
        page = new bytes(1 + members.length * size);
        page[0] = bytes1(uint8(size));
        for (uint256 i = 0; i < members.length; ++i) {
            Member calldata m = members[i];
            (bytes32 head, bytes32 name) = (bytes20(m.account) | bytes26(uint208(m.energy)), m.name);
            // solhint-disable-next-line no-inline-assembly
            assembly ("memory-safe") {
                let entry := add(add(page, 33), mul(i, size))
                mstore(entry, head)
                mstore(add(entry, HEAD_BYTES), name)
            }
        }
    }
}
