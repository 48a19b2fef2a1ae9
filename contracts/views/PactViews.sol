// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";

import {Epoch, IErrors, Member, Options, Phase, State, Submission, Terms} from "../interfaces/IPact.sol";
import {EpochOverview, IPactViews, Overview} from "../interfaces/IPactViews.sol";
import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Records} from "../libraries/Records.sol";
import {EpochState, Rounds, Turn} from "../libraries/Rounds.sol";
import {Sets} from "../libraries/Sets.sol";
import {PactStorage} from "../PactStorage.sol";

/// @title A pact's terms, state and history, and the consistency check, for any protocol
/// @dev The pact runs this code on its own storage.
abstract contract PactViews is IPactViews, IErrors, PactStorage {
    using PackedInt64 for bytes;
    using Rounds for EpochState;
    using Sets for uint256[4];

    /// @inheritdoc IPactViews
    function origin() external view returns (address code, bytes32 salt) {
        return (_factory, _salt);
    }

    /// @inheritdoc IPactViews
    function terms() external view returns (Terms memory all) {
        all = Terms(new Member[](_state.invited), Records.market(), _rules);
        for (uint256 i = 0; i < all.members.length; ++i) {
            all.members[i] = _member(i);
        }
    }

    /// @inheritdoc IPactViews
    function options() external view returns (Options memory) {
        return _options();
    }

    /// @inheritdoc IPactViews
    function market() external view returns (bytes memory) {
        return Records.market();
    }

    /// @inheritdoc IPactViews
    function basis() external view returns (bytes32) {
        return _historyHash;
    }

    /// @inheritdoc IPactViews
    function state() external view returns (State memory, Epoch[] memory epochs) {
        PactState memory p = _state;
        epochs = new Epoch[](p.epoch + 1);
        for (uint256 i = 0; i < epochs.length; ++i) {
            EpochState memory e = _epochs[i];
            uint256 members = _sets[i].members[0];
            epochs[i] =
                Epoch(members, e.energy, e.firstRecord, e.submissions, e.size, e.ending, e.unstable, e.squares);
        }
        (uint256 approved, uint256 paid) = (_sets[p.epoch].approved[0], _sets[p.epoch].withdrawn[0]);
        return (State(p.phase, p.outcome, p.deadline, p.firstBlock, p.lastBlock, approved, paid), epochs);
    }

    /// @inheritdoc IPactViews
    function roster(uint256 epoch)
        external
        view
        returns (uint256[4] memory members, uint256[4] memory approved, uint256[4] memory withdrawn)
    {
        EpochSets storage sets = _sets[epoch];
        return (sets.members, sets.approved, sets.withdrawn);
    }

    /// @inheritdoc IPactViews
    function overview() external view returns (Overview memory all) {
        PactState memory p = _state;
        EpochOverview[] memory epochs = new EpochOverview[](p.epoch + 1);
        for (uint256 i = 0; i < epochs.length; ++i) {
            EpochState storage e = _epochs[i];
            epochs[i] = EpochOverview(_sets[i].members.toBytes(p.invited), e.firstRecord, e.submissions, e.ending);
        }
        all = Overview({
            phase: p.phase,
            outcome: p.outcome,
            deadline: p.deadline,
            heldUntil: p.heldUntil,
            firstBlock: p.firstBlock,
            lastBlock: p.lastBlock,
            runningHash: _runningHash,
            approved: _sets[p.epoch].approved.toBytes(p.invited),
            withdrawn: _sets[p.epoch].withdrawn.toBytes(p.invited),
            slashed: _slashed.toBytes(p.invited),
            epochs: epochs
        });
    }

    /// @inheritdoc IPactViews
    function submissions(uint256 epoch, uint256 round, uint256 skip, uint256 limit)
        external
        view
        returns (Submission[] memory page)
    {
        EpochState memory e = _epoch(epoch);
        page = new Submission[](Math.min(Math.zeroFloorSub(e.submitted(round), skip), limit));
        if (page.length == 0) return page;
        bytes memory context = _context(epoch, round);
        for (uint256 i = 0; i < page.length; ++i) {
            page[i] = _publicSubmission(epoch, e.first(round) + skip + i, context);
        }
    }

    /// @inheritdoc IPactViews
    function submission(uint256 epoch, uint256 round, uint256 member) external view returns (Submission memory) {
        return _publicSubmission(epoch, _find(epoch, round, member), _context(epoch, round));
    }

    /// @inheritdoc IPactViews
    function result(uint256 epoch, uint256 round)
        external
        view
        returns (bytes memory signal, uint256 primalResidual, uint256 dualResidual)
    {
        (primalResidual, dualResidual) = _closed(epoch, round).residuals(round);
        signal = _signal(epoch, round);
    }

    /// @inheritdoc IPactViews
    function consistency(uint256 member, uint256 epoch, uint256 round, uint256 otherEpoch, uint256 otherRound)
        external
        view
        returns (int256 breach, int256 tolerance)
    {
        uint256 record = _find(epoch, round, member);
        bytes memory move = _schedule(otherEpoch, _find(otherEpoch, otherRound, member));
        Submission memory made = _decode(epoch, record, _context(epoch, round));
        move = move.sub(_ownBlock(epoch, made));
        bytes memory prices = Records.market();
        for (uint256 t = 0; t < move.length / 8; ++t) {
            // slither-disable-next-line incorrect-equality (it only skips a term that is 0)
            if (move.get(t) == 0) continue;
            (int256 descent, int256 bound) = _negativeGradient(epoch, made, prices, t);
            breach += descent * move.get(t);
            tolerance += bound * int256(Math.abs(move.get(t)));
        }
    }

    /// @inheritdoc IPactViews
    function schedules() public view returns (bytes[] memory all) {
        all = new bytes[](_state.invited);
        for (uint256 member = 0; member < all.length; ++member) {
            if (_isReadable(member)) all[member] = _lastSchedule(member);
        }
    }

    /// @dev Empty for a member that takes no part or has proposed nothing, and in an expired pact.
    function _lastSchedule(uint256 member) internal view returns (bytes memory schedule) {
        uint256 epoch = _state.epoch;
        if (_state.phase == Phase.Expired || !_sets[epoch].members.has(member)) return schedule;
        uint256 record = _members[_member(member).account].lastRecord;
        if (record == 0) return schedule;
        while (_epochs[epoch].firstRecord > record) --epoch;

        schedule = PackedInt64.zeros(_state.slots);
        uint256 mark = PackedInt64.mark();
        schedule = schedule.add(_schedule(epoch, record));
        PackedInt64.release(mark);
    }

    /// @dev What `_decode` needs of the rounds before this one. It is the same for every member.
    function _context(uint256 epoch, uint256 round) internal view virtual returns (bytes memory);

    /// @dev A record's proposal, and the anchor that it answered. It leaves `context` as it is.
    function _decode(uint256 epoch, uint256 record, bytes memory context)
        internal
        view
        virtual
        returns (Submission memory);

    /// @dev The schedule that a record's member proposed for itself.
    function _schedule(uint256 epoch, uint256 record) internal view virtual returns (bytes memory);

    /// @dev The same, from a decoded submission.
    function _ownBlock(uint256 epoch, Submission memory made) internal view virtual returns (bytes memory);

    function _signal(uint256 epoch, uint256 round) internal view virtual returns (bytes memory);

    /// @dev The negative gradient of the local objective in slot t of the member's own block, and
    /// the most by which rounding can have moved it.
    function _negativeGradient(uint256 epoch, Submission memory made, bytes memory prices, uint256 t)
        internal
        view
        virtual
        returns (int256 descent, int256 roundingBound);

    function _publicSubmission(uint256 epoch, uint256 record, bytes memory context)
        internal
        view
        virtual
        returns (Submission memory)
    {
        return _decode(epoch, record, context);
    }

    function _isReadable(uint256) internal view virtual returns (bool) {
        return true;
    }

    function _turn(uint256 epoch, uint256 record) internal view returns (Turn memory turn) {
        (turn.state, turn.epoch) = (_epochs[epoch], epoch);
        turn.round = turn.state.roundOf(record);
        (turn.member, turn.previous) = Rounds.header(record);
    }

    function _find(uint256 epoch, uint256 round, uint256 member) internal view returns (uint256 record) {
        EpochState memory e = _epoch(epoch);
        record = e.first(round);
        for (uint256 left = e.submitted(round); left > 0; --left) {
            // slither-disable-next-line unused-return (only the member matters here)
            (uint256 author,) = Rounds.header(record);
            if (author == member) return record;
            ++record;
        }
        revert NoSuchRecord();
    }

    function _closed(uint256 epoch, uint256 round) internal view returns (EpochState memory e) {
        e = _epoch(epoch);
        if (round >= e.closed()) revert NoSuchRecord();
    }

    function _epoch(uint256 epoch) private view returns (EpochState memory) {
        if (epoch > _state.epoch) revert NoSuchRecord();
        return _epochs[epoch];
    }
}
