// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {IFactory, IImplementation} from "./interfaces/IFactory.sol";
import {Options, Terms} from "./interfaces/IPact.sol";
import {Limits} from "./libraries/Limits.sol";
import {Proxy} from "./Proxy.sol";

/// @title Checks the terms of a pact, and makes it
/// @dev Its own code holds the hashes of the implementation and of that one's views. A pact's address
/// commits to this code, and so to all the code that the pact will ever run.
contract Factory is IFactory {
    uint32 private constant DEFAULT_LATE_PENALTY = 1e8;

    IImplementation private immutable IMPLEMENTATION;
    bytes32 private immutable CODE_HASH;

    constructor(IImplementation implementation_) {
        IMPLEMENTATION = implementation_;
        CODE_HASH = _codeHash(implementation_);
    }

    /// @inheritdoc IFactory
    function create(Terms calldata terms, bytes32 tag) external returns (address pact) {
        return _create(terms, Options(DEFAULT_LATE_PENALTY, 0, "", "", ""), tag);
    }

    /// @inheritdoc IFactory
    function createWith(Terms calldata terms, Options calldata options, bytes32 tag)
        external
        returns (address pact)
    {
        return _create(terms, options, tag);
    }

    /// @inheritdoc IFactory
    function implementation() external view returns (address) {
        return address(IMPLEMENTATION);
    }

    function _create(Terms calldata terms, Options memory options, bytes32 tag) private returns (address pact) {
        // A reorganisation could have put other code at those addresses.
        if (_codeHash(IMPLEMENTATION) != CODE_HASH) revert IImplementation.WrongRole();
        Limits.check(terms, options);

        bytes32 salt = keccak256(abi.encode(msg.sender, keccak256(msg.data), tag));
        pact = address(new Proxy{salt: salt}(address(IMPLEMENTATION), address(this).codehash));
        IImplementation(pact).initialize(terms, options, salt);
    }

    function _codeHash(IImplementation code) private view returns (bytes32) {
        return keccak256(abi.encode(address(code).codehash, code.reader().codehash));
    }
}
