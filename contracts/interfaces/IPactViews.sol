// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Cause, Epoch, Options, Outcome, Phase, State, Submission, Terms} from "./IPact.sol";

/// @param members The words of a set, as in `roster`, as far as the pact has members for them.
/// @param firstRecord The nonce at which the pact created the epoch's first record.
struct EpochOverview {
    bytes members;
    uint32 firstRecord;
    uint24 submissions;
    Cause ending;
}

/// @param heldUntil Challenges are taken at least until then.
/// @param runningHash The history hash so far, with the open round's proposals.
struct Overview {
    Phase phase;
    Outcome outcome;
    uint40 deadline;
    uint40 heldUntil;
    uint40 firstBlock;
    uint40 lastBlock;
    bytes32 runningHash;
    bytes approved;
    bytes withdrawn;
    bytes slashed;
    EpochOverview[] epochs;
}

/// @title What every pact shows
/// @notice Call these on the pact. It passes them on to code that can change nothing.
interface IPactViews {
    /// @notice The factory and the salt that a pact's address follows from, by CREATE2. A client works
    /// the address out again, which proves that this code made the pact.
    function origin() external view returns (address code, bytes32 salt);

    /// @notice The options, as the pact was made with them.
    function options() external view returns (Options memory);

    /// @notice All that a client needs to follow the pact, for any number of members, in one call.
    function overview() external view returns (Overview memory);

    /// @notice The protocol's name, and the version of this contract.
    function version() external pure returns (string memory protocol, uint256 number);

    /// @notice The terms, as the pact was made with them.
    function terms() external view returns (Terms memory);

    /// @notice While members join, epoch 0 holds those who have.
    function state() external view returns (State memory, Epoch[] memory);

    /// @notice The sets of `state` in full. Bit i of word k stands for member `256*k + i`.
    function roster(uint256 epoch)
        external
        view
        returns (uint256[4] memory members, uint256[4] memory approved, uint256[4] memory withdrawn);

    /// @notice The `market` of the terms.
    function market() external view returns (bytes memory);

    /// @notice Each member's own block of its last proposal: its bid, once the pact has ended. It is
    /// empty for one that takes no part or has proposed nothing, and for all in an expired pact.
    function schedules() external view returns (bytes[] memory);

    /// @notice The history hash, chained over every epoch's members and every proposal before the open round.
    function basis() external view returns (bytes32);

    /// @notice Up to `limit` of a round's submissions, in the order in which they came.
    function submissions(uint256 epoch, uint256 round, uint256 skip, uint256 limit)
        external
        view
        returns (Submission[] memory);

    /// @notice One member's submission in a round.
    function submission(uint256 epoch, uint256 round, uint256 member)
        external
        view
        returns (Submission memory);

    /// @notice What closing a round gave: the signal to the members, and both residuals.
    function result(uint256 epoch, uint256 round)
        external
        view
        returns (bytes memory signal, uint256 primalResidual, uint256 dualResidual);

    /// @notice How much the member would have gained in one round by the schedule that it proposed
    /// for itself in another. A member that solves its problem gains no more than `tolerance`.
    function consistency(
        uint256 member,
        uint256 epoch,
        uint256 round,
        uint256 otherEpoch,
        uint256 otherRound
    ) external view returns (int256 breach, int256 tolerance);
}

/// @title What each member owes
interface IBillViews {
    /// @notice Each slot's market price and tariff, in 1e-9 EUR/MWh, at the total of `schedules`.
    function tariff() external view returns (int256[] memory prices, int256[] memory rates);

    /// @notice Every member's bill and transfer, in 1e-6 EUR. They are final once the pact has ended.
    /// @return amounts The member's schedule at the tariff plus its congestion payment, or 0 if it takes no part.
    /// @return transfers The bill less what the member pays the market. It owes the others a positive
    /// one. The transfers sum to exactly 0: what rounding leaves over goes to the largest buyer.
    function bills() external view returns (int256[] memory amounts, int256[] memory transfers);

    /// @notice One member's line of `bills`, without what rounding leaves over. In sharing, once the
    /// rounds have stopped, its gas does not grow with the number of members.
    function bill(uint256 member) external view returns (int256 amount, int256 transfer);
}

/// @title What sharing and sealed pacts show besides
/// @notice A round's signal is the marginal price over rho, in Wh. Its residuals are in 1e-9 EUR.
interface ISharingViews {
    /// @notice A closed round's total in Wh, and its congestion price in 1e-9 EUR/MWh.
    function load(uint256 epoch, uint256 round) external view returns (bytes memory total, bytes memory congestion);
}
