// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Member, Options, Outcome, Phase, Rules} from "./interfaces/IPact.sol";
import {Records} from "./libraries/Records.sol";
import {EpochState} from "./libraries/Rounds.sol";

// slither-disable-start uninitialized-state (the views only read what the implementation writes)

/// @title A pact's storage, which its implementation writes and its views read
abstract contract PactStorage {
    /// @dev It exists from the member's joining on, so `energy` is 0 for everyone else.
    struct MemberState {
        uint16 member;
        uint48 energy;
        uint32 lastRecord;
    }

    /// @dev All that a submission must know of the pact, in one word. `State` describes the rest.
    /// @param heldUntil Challenges are taken at least until then, whatever the phase's deadline.
    /// @param epoch The number of the last epoch.
    struct PactState {
        Phase phase;
        Outcome outcome;
        uint40 deadline;
        uint40 closingTime;
        uint40 heldUntil;
        uint40 firstBlock;
        uint40 lastBlock;
        uint16 epoch;
        uint16 invited;
        uint8 slots;
    }

    /// @dev One for each epoch, so that a new epoch starts with no approvals.
    struct EpochSets {
        uint256[4] members;
        uint256[4] approved;
        uint256[4] withdrawn;
    }

    /// @dev Who is still to be paid. Neither count includes a slashed member.
    /// @param active It is set when the pact ends.
    /// @param late Those who were ejected for a missed deadline.
    /// @param voided The last active member was slashed, so there can be no result.
    struct Escrow {
        uint32 latePenalty;
        uint16 active;
        uint16 late;
        bool voided;
    }

    PactState internal _state;
    Rules internal _rules;
    mapping(uint256 epoch => EpochState) internal _epochs;
    mapping(uint256 epoch => EpochSets) internal _sets;
    mapping(address account => MemberState) internal _members;
    uint256[4] internal _slashed;
    /// @dev A hash chained over every epoch's members and every proposal. `_historyHash` is its value
    /// from when the last epoch opened or the last round closed.
    bytes32 internal _runningHash;
    bytes32 internal _historyHash;
    bytes32 internal _salt;
    address internal _factory;
    bool internal _hasOptions;
    Escrow internal _escrow;

    /// @dev The options are the last record of the terms, unless they hold only the late penalty.
    function _options() internal view returns (Options memory options) {
        if (_hasOptions) return abi.decode(Records.read(_epochs[0].firstRecord - 1), (Options));
        options.latePenalty = _escrow.latePenalty;
    }

    function _member(uint256 member) internal view virtual returns (Member memory) {
        return Records.member(member);
    }
}
// slither-disable-end uninitialized-state
