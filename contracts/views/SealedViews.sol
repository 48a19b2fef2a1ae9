// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Submission} from "../interfaces/IPact.sol";
import {IPactViews} from "../interfaces/IPactViews.sol";
import {ISealedViews, Seal} from "../interfaces/ISealedPact.sol";
import {Limits} from "../libraries/Limits.sol";
import {Masks} from "../libraries/Masks.sol";
import {PackedInt64} from "../libraries/PackedInt64.sol";
import {Records} from "../libraries/Records.sol";
import {EpochState, Rounds, Turn} from "../libraries/Rounds.sol";
import {Sets} from "../libraries/Sets.sol";
import {Sharing} from "../libraries/Sharing.sol";
import {SealedStorage} from "../SealedStorage.sol";
import {SharingViews} from "./SharingViews.sol";

/// @title The views of a sealed pact. They unmask the proposals of a member whose secret is revealed.
contract SealedViews is ISealedViews, SharingViews, SealedStorage {
    using PackedInt64 for bytes;
    using Rounds for EpochState;
    using Sets for uint256[4];

    /// @inheritdoc ISealedViews
    function seals() external view returns (Seal[] memory all, uint256 summonsDeadline, bool auditorApproved) {
        all = new Seal[](_state.invited);
        for (uint256 member = 0; member < all.length; ++member) {
            all[member] = _seals[member];
        }
        return (all, _summonsDeadline, _auditorApproval != 0 && _auditorApproval == _historyHash);
    }

    /// @inheritdoc ISealedViews
    function isValid(uint256 member, uint256 epoch, uint256 round) external view returns (bool) {
        uint256 record = _find(epoch, round, member);
        bytes memory vector = _unmask(epoch, record);
        bytes memory schedule = vector.slice(0, _state.slots);
        uint256 energy = uint256(schedule.sum());
        // Unmasked values are never negative: a negative one wraps to more than the allowance.
        if (energy > Limits.ENERGY_ALLOWANCE * _member(member).energy) return false;
        if (!vector.slice(_state.slots, Masks.LIMBS).within((1 << Masks.LIMB_BITS) - 1)) return false;
        bytes memory previous = _schedule(epoch, _turn(epoch, record).previous);
        return Masks.change(vector) == Sharing.change(Records.market(), previous, schedule, energy);
    }

    /// @inheritdoc IPactViews
    function version() external pure override returns (string memory protocol, uint256 number) {
        return ("sealed", 3);
    }

    function _publicSubmission(uint256 epoch, uint256 record, bytes memory)
        internal
        view
        override
        returns (Submission memory)
    {
        return Submission(_turn(epoch, record).member, _epochs[epoch].vector(record), "");
    }

    function _schedule(uint256 epoch, uint256 record) internal view override returns (bytes memory) {
        return record == 0 ? PackedInt64.zeros(_state.slots) : _unmask(epoch, record).slice(0, _state.slots);
    }

    /// @dev A sum that cannot be honest counts as 0.
    function _total(uint256 epoch, uint256 round) internal view override returns (bytes memory total) {
        uint256 energy = _epochs[epoch].energy;
        total = super._total(epoch, round).lowBits(Masks.bits(energy)).slice(0, _state.slots);
        if (uint256(total.sum()) > Limits.ENERGY_ALLOWANCE * energy) total = PackedInt64.zeros(_state.slots);
    }

    function _isReadable(uint256 member) internal view override returns (bool) {
        return _seals[member].secret != 0;
    }

    function _unmask(uint256 epoch, uint256 record) private view returns (bytes memory vector) {
        Turn memory turn = _turn(epoch, record);
        uint256 secret = _seals[turn.member].secret;
        if (secret == 0) revert Sealed(turn.member);
        (uint256 bits, bytes32 historyHash) = (Masks.bits(turn.state.energy), _maskHashes[epoch][turn.round]);
        vector = turn.state.vector(record);
        for (uint256 other = 0; other < _state.invited; ++other) {
            if (other == turn.member || !_sets[epoch].members.has(other)) continue;
            address seed = Masks.multiply(secret, _seals[other].key, false);
            vector = Masks.remove(vector, bits, seed, turn.member, other, historyHash);
        }
    }
}
