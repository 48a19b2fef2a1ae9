// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

/// @dev Creates a true proxy that runs this code, and claims that it runs gridpact's.
contract Rigger {
    address private immutable CLAIMED;
    uint256 private immutable VERSION;

    constructor(address claimed, uint256 version_) {
        (CLAIMED, VERSION) = (claimed, version_);
    }

    function make(bytes memory proxyCode, bytes memory arguments) external returns (address proxy) {
        bytes memory code = bytes.concat(proxyCode, arguments);
        assembly {
            proxy := create2(0, add(code, 32), mload(code), 0)
        }
    }

    function origin() external view returns (address, bytes32) {
        return (CLAIMED, 0);
    }

    function version() external view returns (string memory, uint256) {
        return ("sharing", VERSION);
    }
}
