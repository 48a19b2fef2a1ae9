// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

// solhint-disable no-inline-assembly

/// @title Running another contract's code on this contract's storage
library Calls {
    /// @dev Passes the call on, and ends it with that code's result or revert.
    function delegate(address code) internal {
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            calldatacopy(buffer, 0, calldatasize())
            let done := delegatecall(gas(), code, buffer, calldatasize(), 0, 0)
            returndatacopy(buffer, 0, returndatasize())
            if iszero(done) { revert(buffer, returndatasize()) }
            return(buffer, returndatasize())
        }
    }
}
