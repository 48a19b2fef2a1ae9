// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Cause} from "./interfaces/IPact.sol";
import {ISealedPact, Seal} from "./interfaces/ISealedPact.sol";
import {Sets} from "./libraries/Sets.sol";
import {LifeCycle} from "./LifeCycle.sol";
import {SealedStorage} from "./SealedStorage.sol";

/// @title What the auditor can do in a sealed pact, and the rule of three members
/// @dev The auditor can make a key public, and can keep the pact open for a bounded time. It can take
/// no stake from a member that answers, and it cannot stop a result.
abstract contract SealedLifeCycle is ISealedPact, LifeCycle, SealedStorage {
    using Sets for uint256[4];

    /// @dev Of two members, each could take its own schedule from the total.
    uint256 internal constant MIN_MEMBERS = 3;

    /// @inheritdoc ISealedPact
    function summon(uint256 member) external {
        if (msg.sender != _auditor) revert NotTheAuditor(msg.sender);
        _expectChallengeWindow();
        if (block.timestamp > _summonsDeadline) revert TooLate(_summonsDeadline);
        if (!_sets[0].members.has(member)) revert NotActive(member);
        Seal storage seal = _seals[member];
        if (seal.due != 0 || seal.secret != 0) revert AlreadySummoned(member);

        seal.due = uint40(block.timestamp + _rules.roundSeconds);
        _summonsEnd = seal.due + _rules.challengeSeconds;
        _hold(_summonsEnd);
        emit Summoned(member, seal.due);
    }

    /// @inheritdoc ISealedPact
    function enforceSummons(uint256 member) external {
        Seal storage seal = _seals[member];
        if (block.timestamp <= seal.due) revert TooEarly(seal.due);
        // slither-disable-next-line incorrect-equality (0 stands for no secret)
        _slash(member, Cause.Key, seal.due != 0 && seal.secret == 0 ? int256(1) : int256(0), 0);
    }

    /// @inheritdoc ISealedPact
    function approveAsAuditor(bytes32 expectedBasis) external {
        if (msg.sender != _auditor) revert NotTheAuditor(msg.sender);
        _expectReview(expectedBasis);

        _auditorApproval = expectedBasis;
        emit AuditorApproved();
        _endIfWaived();
    }

    /// @dev Publishes a member's true secret, and slashes it if what it gave the auditor was false.
    function _publish(uint256 member, uint256 secret, bool wasFalse) internal {
        _expectChallengeWindow();
        if (_seals[member].secret != 0) revert AlreadySummoned(member);

        _seals[member].secret = secret;
        emit Revealed(member);
        if (wasFalse && !_slashed.has(member)) _slash(member, Cause.Key, 1, 0);
    }

    function _begin(uint256 epoch) internal virtual override {
        // slither-disable-next-line incorrect-equality (it is a count)
        if (epoch == 0) {
            _summonsDeadline = uint40(block.timestamp + _rules.roundSeconds + _rules.challengeSeconds);
            // Among other keys an honest proposal would unmask to noise, so it must not be replayed there.
            // And a member that joins again with another fleet, after a reorganisation, needs other masks.
            bytes32 running = 0;
            for (uint256 member = 0; member < _state.invited; ++member) {
                running = keccak256(abi.encode(running, _seals[member].key, _seals[member].fleetTag));
            }
            _runningHash = running;
        }
        super._begin(epoch);
        if (_epochs[epoch].size < MIN_MEMBERS) _abandon(block.timestamp);
    }

    function _endIfWaived() internal virtual override {
        bool agrees = _auditor == address(0) || _auditorApproval == _historyHash;
        if (agrees && block.timestamp > _summonsEnd) super._endIfWaived();
    }
}
