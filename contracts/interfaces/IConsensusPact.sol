// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @title Consensus ADMM, in which each member proposes a schedule for every member
/// @notice A proposal holds one block of slots for each of the epoch's members, in their order.
/// A round's signal is the consensus z. Its residuals are the norms, in Wh, of all proposals less the
/// consensus that they answered, and of the consensus's change.
interface IConsensusPact {
    /// @notice Slashes a member if `stationarity` shows a breach, and reverts otherwise.
    function challengeStationarity(
        uint256 member,
        uint256 epoch,
        uint256 round,
        uint256 target,
        uint256 slot
    ) external;
}

/// @title What a consensus pact shows besides
interface IConsensusViews {
    /// @notice How far the member's proposal for `target` lies from the only value that solves its
    /// local problem. Both results are in Wh times the slot's rho.
    function stationarity(uint256 member, uint256 epoch, uint256 round, uint256 target, uint256 slot)
        external
        view
        returns (int256 breach, int256 tolerance);

    /// @notice The member's scaled dual u = xi / rho after a closed round (eq. 7c).
    function dual(uint256 epoch, uint256 round, uint256 member) external view returns (bytes memory);

    /// @notice The difference matrix of rounds 0 and 1 in Wh, and its normalised form
    /// (eq. 13) times 1e18. Row i holds the influence of the epoch's i-th member.
    function influence(uint256 epoch)
        external
        view
        returns (uint256[][] memory differences, uint256[][] memory normalised);

    /// @notice Algorithm 1. It is a guess, and so has no effect on the pact.
    /// @param threshold Alpha, times 1e18.
    /// @return found Whether `deviation` exceeds the threshold.
    /// @return member The member whose influence lies furthest from the median.
    function suspect(uint256 epoch, uint256 threshold)
        external
        view
        returns (bool found, uint256 member, uint256 deviation);
}
