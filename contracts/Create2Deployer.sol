// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

// solhint-disable gas-calldata-parameters, no-inline-assembly

/// @title Puts code at an address that follows from the code alone
/// @notice Any deployer on a chain then finds the code that pacts share, with no registry.
contract Create2Deployer {
    error NotPlaced();

    function place(bytes memory creationCode) external returns (address placed) {
        assembly ("memory-safe") {
            placed := create2(0, add(creationCode, 32), mload(creationCode), 0)
        }
        if (placed == address(0)) revert NotPlaced();
    }
}
