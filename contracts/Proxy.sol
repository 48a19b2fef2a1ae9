// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Calls} from "./libraries/Calls.sol";

/// @title The address of one day's pact
/// @notice It holds the pact's stakes and state, and runs the shared implementation on them. Nothing
/// can point it elsewhere.
/// @dev Its address commits to `factoryHash`. So a creator whose code was later replaced by our
/// factory's cannot have made a proxy that passes for ours, with a rigged state.
contract Proxy {
    address private immutable IMPLEMENTATION;

    error WrongCreator();

    constructor(address implementation, bytes32 factoryHash) {
        if (msg.sender.codehash != factoryHash || implementation == address(0)) revert WrongCreator();
        IMPLEMENTATION = implementation;
    }

    fallback() external payable {
        Calls.delegate(IMPLEMENTATION);
    }
}
