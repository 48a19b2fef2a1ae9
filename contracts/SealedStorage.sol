// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Seal} from "./interfaces/ISealedPact.sol";
import {PactStorage} from "./PactStorage.sol";

// slither-disable-start uninitialized-state (the views only read what the implementation writes)

/// @title What a sealed pact stores besides
abstract contract SealedStorage is PactStorage {
    mapping(uint256 member => Seal) internal _seals;
    /// @dev What each round's masks were drawn from.
    mapping(uint256 epoch => mapping(uint256 round => bytes32)) internal _maskHashes;
    /// @dev The history hash that the auditor has approved.
    bytes32 internal _auditorApproval;
    address internal _auditor;
    uint40 internal _summonsDeadline;
    /// @dev A challenge window after the last answer to a summons is due. Nobody can waive it.
    uint40 internal _summonsEnd;
}
// slither-disable-end uninitialized-state
