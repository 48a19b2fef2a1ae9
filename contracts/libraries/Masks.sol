// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/src/utils/EfficientHashLib.sol";
import {FixedPointMathLib as Math} from "solady/src/utils/FixedPointMathLib.sol";
import {LibBytes} from "solady/src/utils/LibBytes.sol";

import {Limits} from "./Limits.sol";
import {PackedInt64} from "./PackedInt64.sol";

/// @title All the cryptography of a sealed pact. `protocol/masks.py` is its reference model.
/// @dev A pact key is a point of secp256k1 with an even y, given by its x. A sealed vector is the
/// schedule and then three limbs of the member's `Sharing.change`, plus masks, modulo 2^bits.
library Masks {
    using PackedInt64 for bytes;

    uint256 internal constant LIMBS = 3;
    /// @dev A hundred limbs add up to under 2^31, the least modulus.
    uint256 internal constant LIMB_BITS = 24;
    uint256 private constant ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;
    uint256 private constant GENERATOR = 0x79BE667EF9DCBBAC55A06295CE870B07029BFCDB2DCE28D959F2815B16F81798;

    /// @dev The address of `secret` times a point, or 0 if x is not on the curve and below its order.
    /// With a digest of 0, `ecrecover` gives the address of `s / r` times the point whose x is r.
    function multiply(uint256 secret, uint256 x, bool odd) internal pure returns (address) {
        return ecrecover(0, odd ? 28 : 27, bytes32(x), bytes32(mulmod(secret, x, ORDER)));
    }

    /// @dev The same, for a point in the compressed form of 33 bytes.
    function multiply(uint256 secret, bytes memory point) internal pure returns (address) {
        if (point.length != 33 || (point[0] != 0x02 && point[0] != 0x03)) return address(0);
        return multiply(secret, uint256(LibBytes.load(point, 1)), point[0] == 0x03);
    }

    function isSecretOf(uint256 secret, uint256 key) internal pure returns (bool) {
        return secret != 0 && secret < ORDER && multiply(secret, GENERATOR, false) == multiply(1, key, false);
    }

    /// @dev Whether the key's owner signed for this account in this pact. Otherwise a cheat could copy
    /// another's key, and convicting it would publish that member's secret. The digest covers the key,
    /// because any signature at all recovers some key, and that can be one made from another's.
    function isOwnedBy(uint256 key, address account, bytes calldata signature) internal view returns (bool) {
        if (signature.length != 65) return false;
        bytes32 digest = keccak256(abi.encode(block.chainid, address(this), account, key));
        address signer = ecrecover(digest, uint8(signature[64]), bytes32(signature), bytes32(signature[32:]));
        return signer != address(0) && signer == multiply(1, key, false);
    }

    /// @param seed The address of the member's secret times the auditor's key.
    function encrypt(uint256 secret, address seed, uint256 member) internal pure returns (uint256) {
        return secret ^ uint256(keccak256(abi.encode(seed, member)));
    }

    /// @dev Any honest total fits. The count is odd, so that `VectorCodec` wastes no bit on the sign.
    function bits(uint256 energy) internal pure returns (uint256) {
        return Math.max(Math.log2(Limits.ENERGY_ALLOWANCE * energy) + 2, 31) | 1;
    }

    /// @dev Takes off the mask that `member` shares with `other`. The lower number added it.
    function remove(bytes memory v, uint256 size, address seed, uint256 member, uint256 other, bytes32 historyHash)
        internal
        pure
        returns (bytes memory)
    {
        uint256 mark = PackedInt64.mark();
        bytes32 stream = keccak256(abi.encode(seed, Math.min(member, other), Math.max(member, other), historyHash));
        bytes32[] memory words = new bytes32[]((v.length + 31) / 32);
        for (uint256 i = 0; i < words.length; ++i) {
            words[i] = EfficientHashLib.hash(stream, bytes32(i));
        }
        bytes memory mask = abi.encodePacked(words).slice(0, v.length / 8).lowBits(size);
        v = member < other ? v.sub(mask) : v.add(mask);
        PackedInt64.release(mark);
        return v.lowBits(size);
    }

    /// @dev The number whose limbs follow the slots, the lowest first.
    function change(bytes memory v) internal pure returns (uint256 total) {
        for (uint256 i = 1; i <= LIMBS; ++i) {
            total = (total << LIMB_BITS) + uint256(v.get(v.length / 8 - i));
        }
    }
}
