// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Options, Terms} from "./IPact.sol";

/// @title What the factory needs of a protocol's shared code
/// @notice That code is deployed once on a chain. Each pact is a small proxy that runs it.
interface IImplementation {
    /// @notice The pact's first event.
    /// @param code The factory that made it.
    event Created(address code);

    /// @notice The call went to the shared implementation and not to a pact, or is only for a new pact.
    error WrongRole();

    /// @notice Sets a new proxy up. The factory calls it at once, and it never works again.
    function initialize(Terms calldata terms, Options calldata options, bytes32 salt) external;

    /// @notice It always reverts, as it does on a pact of version 2. The factory at `origin` makes pacts.
    function create(Terms calldata terms, bytes32 tag) external returns (address pact);

    /// @notice It always reverts, as it does on a pact of version 2.
    function open(Terms calldata terms, bytes32 salt) external;

    /// @notice The contract whose code answers the pact's views.
    function reader() external view returns (address);
}

/// @title How a pact is made
/// @notice Each protocol has one factory on a chain. Call it from an account or from a contract.
interface IFactory {
    /// @notice Makes a pact with a late penalty of a tenth, no grid limit and no auditor.
    /// @param tag Any value. One caller needs a new one to make a second pact with the same terms.
    function create(Terms calldata terms, bytes32 tag) external returns (address pact);

    /// @notice Makes a pact with options. Its address commits to the caller and to all three arguments.
    function createWith(Terms calldata terms, Options calldata options, bytes32 tag)
        external
        returns (address pact);

    /// @notice The code that this factory's pacts run.
    function implementation() external view returns (address);
}
