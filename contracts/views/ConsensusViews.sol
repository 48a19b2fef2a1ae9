// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibBit} from "solady/src/utils/LibBit.sol";

import {IConsensusViews} from "../interfaces/IConsensusPact.sol";
import {Submission} from "../interfaces/IPact.sol";
import {IPactViews} from "../interfaces/IPactViews.sol";
import {Consensus} from "../libraries/Consensus.sol";
import {Market, Slot} from "../libraries/Market.sol";
import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Records} from "../libraries/Records.sol";
import {EpochState, Rounds, Turn} from "../libraries/Rounds.sol";
import {Sets} from "../libraries/Sets.sol";
import {BillViews} from "./BillViews.sol";
import {Influence} from "./Influence.sol";

/// @title The views of a consensus pact: its duals, both checks and the paper's statistic
contract ConsensusViews is IConsensusViews, BillViews {
    using Consensus for EpochState;
    using Market for Slot;
    using PackedInt64 for bytes;
    using Rounds for EpochState;
    using Sets for uint256[4];

    /// @inheritdoc IConsensusViews
    function stationarity(uint256 member, uint256 epoch, uint256 round, uint256 target, uint256 slot)
        external
        view
        returns (int256 breach, int256 tolerance)
    {
        Submission memory made = _decode(epoch, _find(epoch, round, member), _context(epoch, round));
        if (target == member || !_sets[epoch].members.has(target) || slot >= _state.slots) revert NoSuchRecord();
        Slot memory s = Market.slot(Records.market(), slot);
        int256 own = made.proposal.get(_start(epoch, member) + slot);
        uint256 index = _start(epoch, target) + slot;
        int256 moved = made.anchor.get(index) - made.proposal.get(index);
        breach = int256(Math.abs(s.rho * moved - own * s.slopeAt(_total(made.proposal, slot))));
        tolerance = s.rho + 2 * s.curvature * own * _others(epoch);
    }

    /// @inheritdoc IConsensusViews
    function dual(uint256 epoch, uint256 round, uint256 member) external view returns (bytes memory) {
        EpochState memory e = _closed(epoch, round);
        return e.read(_find(epoch, round, member), _start(epoch, member)).sub(e.resultVector(round));
    }

    /// @inheritdoc IConsensusViews
    function suspect(uint256 epoch, uint256 threshold)
        external
        view
        returns (bool found, uint256 member, uint256 deviation)
    {
        (, uint256[][] memory normalised) = influence(epoch);
        (member, deviation) = Influence.outlier(normalised);
        return (deviation > threshold, _memberList(epoch)[member], deviation);
    }

    /// @inheritdoc IPactViews
    function version() external pure returns (string memory protocol, uint256 number) {
        return ("consensus", 3);
    }

    /// @inheritdoc IConsensusViews
    function influence(uint256 epoch)
        public
        view
        returns (uint256[][] memory differences, uint256[][] memory normalised)
    {
        bytes memory wishes = PackedInt64.zeros(_closed(epoch, 1).width);
        uint256[] memory members = _memberList(epoch);
        (uint256 n, uint256 slots) = (members.length, _state.slots);
        uint256[] memory sizes = new uint256[](n);
        differences = new uint256[][](n);
        for (uint256 i = 0; i < n; ++i) {
            differences[i] = new uint256[](n);
        }
        bytes memory context = _context(epoch, 1);
        uint256 mark = PackedInt64.mark();
        for (uint256 i = 0; i < n; ++i) {
            bytes memory own = _schedule(epoch, _find(epoch, 0, members[i]));
            for (uint256 t = 0; t < slots; ++t) {
                wishes.set(i * slots + t, own.get(t));
            }
            sizes[i] = uint256(own.sum());
            PackedInt64.release(mark);
        }
        for (uint256 i = 0; i < n; ++i) {
            bytes memory change = _decode(epoch, _find(epoch, 1, members[i]), context).proposal.sub(wishes);
            for (uint256 j = 0; j < n; ++j) {
                differences[i][j] = Math.sqrt(change.slice(j * slots, slots).squares());
            }
            PackedInt64.release(mark);
        }
        normalised = Influence.normalise(differences, sizes);
    }

    /// @dev The consensus that the round answered.
    function _context(uint256 epoch, uint256 round) internal view override returns (bytes memory) {
        return round == 0 ? PackedInt64.zeros(_epochs[epoch].width) : _signal(epoch, round - 1);
    }

    function _decode(uint256 epoch, uint256 record, bytes memory consensus)
        internal
        view
        override
        returns (Submission memory)
    {
        Turn memory turn = _turn(epoch, record);
        uint256 start = _start(epoch, turn.member);
        bytes memory scaledDual = turn.state.read(turn.previous, start).sub(consensus);
        bytes memory proposal = turn.state.read(record, start).sub(scaledDual);
        return Submission(turn.member, proposal, consensus.copy().sub(scaledDual));
    }

    function _schedule(uint256 epoch, uint256 record) internal view override returns (bytes memory) {
        return _ownBlock(epoch, _decode(epoch, record, _context(epoch, _turn(epoch, record).round)));
    }

    function _ownBlock(uint256 epoch, Submission memory made) internal view override returns (bytes memory) {
        return made.proposal.slice(_start(epoch, made.member), _state.slots);
    }

    function _signal(uint256 epoch, uint256 round) internal view override returns (bytes memory) {
        return _epochs[epoch].resultVector(round);
    }

    /// @dev `docs/reference/proofs.md` derives the bound. `totalError` is the rounding of the total.
    function _negativeGradient(uint256 epoch, Submission memory made, bytes memory prices, uint256 t)
        internal
        view
        override
        returns (int256 descent, int256 roundingBound)
    {
        Slot memory s = Market.slot(prices, t);
        uint256 index = _start(epoch, made.member) + t;
        int256 own = made.proposal.get(index);
        int256 total = _total(made.proposal, t);
        int256 slope = s.slopeAt(total);
        int256 weightedRho = s.rho * _epochs[epoch].weight();
        descent = weightedRho * (made.anchor.get(index) - own) - s.priceAt(total) - own * slope;

        slope = int256(Math.abs(slope));
        // slither-disable-next-line divide-before-multiply (the 4 allows for rounding down)
        int256 totalError = 1 + _others(epoch) * (4 + slope / s.rho);
        roundingBound = 2 * weightedRho + slope + totalError * (slope + s.curvature * (totalError + 2 * own + 2));
    }

    function _start(uint256 epoch, uint256 member) private view returns (uint256) {
        return _epochs[epoch].blockStart(_sets[epoch].members[0], member);
    }

    /// @dev What all members buy in a slot, by one proposal.
    function _total(bytes memory proposal, uint256 slot) private view returns (int256 total) {
        uint256 slots = _state.slots;
        for (uint256 i = slot; i < proposal.length / 8; i += slots) {
            total += proposal.get(i);
        }
    }

    function _others(uint256 epoch) private view returns (int256) {
        return int256(uint256(_epochs[epoch].size)) - 1;
    }

    /// @dev A consensus pact's members all lie in the first word of the set.
    function _memberList(uint256 epoch) private view returns (uint256[] memory members) {
        uint256 word = _sets[epoch].members[0];
        members = new uint256[](LibBit.popCount(word));
        for (uint256 i = 0; i < members.length; ++i) {
            members[i] = LibBit.ffs(word);
            word &= word - 1;
        }
    }
}
