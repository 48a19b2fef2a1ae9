// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

import {IConsensusPact, IConsensusViews} from "./interfaces/IConsensusPact.sol";
import {Cause, Options, Outcome, Terms} from "./interfaces/IPact.sol";
import {Consensus} from "./libraries/Consensus.sol";
import {PackedInt64} from "./libraries/PackedInt64.sol";
import {EpochState, Result, Rounds, Turn} from "./libraries/Rounds.sol";
import {Pact} from "./Pact.sol";

/// @title Consensus ADMM (eq. 7 of the paper), with more weight on each block's owner
/// @dev Only its owner knows a block's limits. In the paper's plain mean that voice is one of n, and
/// the rounds oscillate around those limits for about 7n rounds. In the member's local problem, its
/// own block's rho has the same weight.
contract ConsensusPact is IConsensusPact, Pact {
    using Consensus for EpochState;
    using PackedInt64 for bytes;
    using Rounds for EpochState;

    /// @dev With these, closing a round fits the gas cap, and every view fits Geth's 50 million for a call.
    uint256 private constant MAX_MEMBERS = 32;
    uint256 private constant MAX_WIDTH = 2400;
    /// @dev Both bounds are multiples of the epoch's declared energy E. An epoch stops once some |w|
    /// passes 8E, so anchors `2z - w` stay within 24E. An honest value lies within
    /// `2E * MAX_STEEPNESS + 26E` of its anchor, and so never reaches 1024E, whatever others sent.
    uint256 private constant STABLE_RANGE = 8;
    uint256 private constant PROPOSAL_RANGE = 1024;

    constructor(address views) Pact(views) {}

    /// @inheritdoc IConsensusPact
    function challengeStationarity(
        uint256 member,
        uint256 epoch,
        uint256 round,
        uint256 target,
        uint256 slot
    ) external {
        (int256 breach, int256 tolerance) =
            IConsensusViews(address(this)).stationarity(member, epoch, round, target, slot);
        _slash(member, Cause.Stationarity, breach, tolerance);
    }

    function _encode(Turn memory turn, uint256 energy, bytes memory proposal)
        internal
        view
        override
        returns (bytes memory stored, uint256 squares)
    {
        EpochState memory e = turn.state;
        uint256 start = e.blockStart(_sets[turn.epoch].members[0], turn.member);
        _checkSchedule(proposal.slice(start, e.slots()), energy);
        _checkWithin(proposal, PROPOSAL_RANGE * e.energy);
        stored = turn.round == 0 ? proposal : proposal.sub(e.resultVector(turn.round - 1));
        squares = stored.squares();
        if (turn.round > 0) stored = stored.add(e.read(turn.previous, start));
        if (!stored.within(STABLE_RANGE * e.energy)) e.unstable = true;
        stored = e.scaleBlock(stored, start, e.weight(), 1);
    }

    /// @dev The primal residual is measured from the consensus that the proposals answered.
    function _aggregate(Turn memory turn, bytes memory sum) internal view override returns (Result memory r) {
        EpochState memory e = turn.state;
        r.vector = sum.scale(1, uint256(e.weight()) + e.size - 1);
        bytes memory change = turn.round == 0 ? r.vector : e.resultVector(turn.round - 1).sub(r.vector);
        (r.primal, r.dual) = (Math.sqrt(e.squares), Math.sqrt(change.squares()));
        if (Math.max(r.primal, r.dual) <= _residualLimit(e, r.vector)) r.outcome = Outcome.Converged;
        else if (e.unstable) r.outcome = Outcome.Diverged;
    }

    function _width(uint256 size) internal view override returns (uint256) {
        return size * _state.slots;
    }

    function _setUp(Terms calldata terms, Options calldata options) internal pure override {
        uint256 n = terms.members.length;
        if (n > MAX_MEMBERS || n * terms.rules.utcOffsets.length > MAX_WIDTH) revert InvalidTerms("members");
        if (options.limits.length != 0) revert InvalidTerms("limits");
        if (options.auditorKey.length != 0) revert InvalidTerms("auditorKey");
    }

    /// @dev The tolerance is relative to the energy in the consensus, which no declared size can
    /// inflate. Unless it is 0, it allows for 2 Wh of rounding in every value.
    function _residualLimit(EpochState memory e, bytes memory consensus) private view returns (uint256) {
        uint256 tolerance = _rules.tolerance;
        if (tolerance == 0) return 0;
        uint256 energy = uint256(Math.clamp(consensus.sum(), 0, int256(uint256(e.energy))));
        return Math.max(tolerance * energy / 1e9, 2 * Math.sqrt(uint256(e.size) * e.width));
    }
}
