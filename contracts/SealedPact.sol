// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Cause, IPact, Options, Outcome, Terms} from "./interfaces/IPact.sol";
import {ISealedPact, ISealedViews, Seal} from "./interfaces/ISealedPact.sol";
import {Limits} from "./libraries/Limits.sol";
import {Masks} from "./libraries/Masks.sol";
import {PackedInt64} from "./libraries/PackedInt64.sol";
import {Result, Turn} from "./libraries/Rounds.sol";
import {Sets} from "./libraries/Sets.sol";
import {LifeCycle} from "./LifeCycle.sol";
import {SealedLifeCycle} from "./SealedLifeCycle.sol";
import {SharingPact} from "./SharingPact.sol";

/// @title Sharing ADMM on masked proposals, of which only the sum can be read
/// @dev Whatever a member sends, the keys define what it means. So there is no such fault as a wrong
/// mask, only a wrong schedule, and the member's secret proves that.
contract SealedPact is SharingPact, SealedLifeCycle {
    using PackedInt64 for bytes;

    /// @dev Each proof removes a mask for every other member, and must fit one transaction.
    uint256 private constant MAX_MEMBERS = 100;

    constructor(address views) SharingPact(views) {}

    /// @inheritdoc IPact
    function join(uint256) external payable override {
        revert InvalidKey();
    }

    /// @inheritdoc ISealedPact
    function joinSealed(
        uint256 member,
        uint256 key,
        uint256 encryptedSecret,
        bytes16 fleetTag,
        bytes calldata signature
    ) external payable {
        if (!Masks.isOwnedBy(key, msg.sender, signature)) revert InvalidKey();

        // `_join` reverts unless the caller is this member and is new. It may hash all the keys.
        _seals[member] = Seal(key, encryptedSecret, 0, fleetTag, 0);
        _join(member);
    }

    /// @inheritdoc ISealedPact
    function challengeWithKey(
        uint256 member,
        uint256 secret,
        uint256 epoch,
        uint256 round,
        uint256 otherEpoch,
        uint256 otherRound
    ) external {
        bool slashedBefore = _isSlashed(member);
        if (_seals[member].secret == 0) reveal(member, secret);
        if (_isSlashed(member) != slashedBefore) return;
        // Unmasking is dear, so one call makes one check.
        if (epoch != otherEpoch || round != otherRound) {
            return challengeConsistency(member, epoch, round, otherEpoch, otherRound);
        }
        bool valid = ISealedViews(address(this)).isValid(member, epoch, round);
        _slash(member, Cause.Schedule, valid ? int256(0) : int256(1), 0);
    }

    /// @inheritdoc ISealedPact
    function reveal(uint256 member, uint256 secret) public {
        Seal storage seal = _seals[member];
        if (!Masks.isSecretOf(secret, seal.key)) revert InvalidKey();
        bool wasFalse = _auditor != address(0)
            && Masks.encrypt(secret, Masks.multiply(secret, _options().auditorKey), member) != seal.encryptedSecret;
        _publish(member, secret, wasFalse);
    }

    function _setUp(Terms calldata terms, Options calldata options) internal override {
        if (terms.members.length < MIN_MEMBERS || terms.members.length > MAX_MEMBERS) revert InvalidTerms("members");
        _auditor = Masks.multiply(1, options.auditorKey);
        if (_auditor == address(0) && options.auditorKey.length != 0) revert InvalidTerms("auditorKey");
    }

    function _encode(Turn memory turn, uint256, bytes memory proposal)
        internal
        override
        returns (bytes memory stored, uint256 squares)
    {
        _checkNotNegative(proposal);
        _checkWithin(proposal, (1 << Masks.bits(turn.state.energy)) - 1);
        if (turn.state.submissions % turn.state.size == 0) _maskHashes[turn.epoch][turn.round] = _historyHash;
        return (proposal, 0);
    }

    function _begin(uint256 epoch) internal override(LifeCycle, SealedLifeCycle) {
        super._begin(epoch);
    }

    function _endIfWaived() internal override(LifeCycle, SealedLifeCycle) {
        super._endIfWaived();
    }

    /// @dev A total that no honest members could give never reaches the price update.
    function _aggregate(Turn memory turn, bytes memory sum) internal view override returns (Result memory r) {
        sum = sum.lowBits(Masks.bits(turn.state.energy));
        bytes memory total = sum.slice(0, _state.slots);
        if (uint256(total.sum()) <= Limits.ENERGY_ALLOWANCE * turn.state.energy) {
            return _updatePrice(turn, total, Masks.change(sum));
        }
        r.outcome = Outcome.InvalidSum;
    }

    function _width(uint256) internal view override(LifeCycle, SharingPact) returns (uint256) {
        return _state.slots + Masks.LIMBS;
    }

    function _isSlashed(uint256 member) private view returns (bool) {
        return Sets.has(_slashed, member);
    }
}
