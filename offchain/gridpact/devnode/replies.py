"""A local chain's blocks, transactions, receipts and logs, in the shapes of Ethereum's JSON-RPC."""

from collections.abc import Sequence
from typing import Any

import rlp
from eth_utils.crypto import keccak

from gridpact.devnode.evm import MinedBlock

BLOB_BASE_FEE = 1  # the least: this chain carries no blobs


def hexadecimal(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: encode(value) for key, value in fields.items()}


def encode(value: object) -> Any:
    if isinstance(value, bytes):
        return f"0x{bytes.hex(value)}"
    return hex(value) if isinstance(value, int) and not isinstance(value, bool) else value


def block(mined: MinedBlock, full: bool) -> dict[str, Any]:
    header, sent = mined.header, mined.transaction
    return hexadecimal(
        {
            "number": header.block_number,
            "hash": header.hash,
            "parentHash": header.parent_hash,
            "timestamp": header.timestamp,
            "gasLimit": header.gas_limit,
            "gasUsed": header.gas_used,
            "baseFeePerGas": header.base_fee_per_gas,
            "miner": header.coinbase,
            "difficulty": header.difficulty,
            "extraData": header.extra_data,
            "mixHash": header.mix_hash,
            "nonce": header.nonce,
            "logsBloom": header.bloom.to_bytes(256),
            "stateRoot": header.state_root,
            "receiptsRoot": header.receipt_root,
            "transactionsRoot": header.transaction_root,
            "sha3Uncles": header.uncles_hash,
            "uncles": [],
            "withdrawalsRoot": header.withdrawals_root,
            "withdrawals": [],
            "blobGasUsed": header.blob_gas_used,
            "excessBlobGas": header.excess_blob_gas,
            "parentBeaconBlockRoot": header.parent_beacon_block_root,
            "requestsHash": header.requests_hash,
            "size": len(rlp.encode(header)) + (len(sent.encode()) if sent else 0),
            "totalDifficulty": 0,
            "transactions": [transaction(mined) if full else encode(sent.hash)] if sent else [],
        }
    )


def transaction(mined: MinedBlock) -> dict[str, Any]:
    sent = mined.transaction
    touched = [
        {"address": encode(address), "storageKeys": [encode(key.to_bytes(32)) for key in keys]}
        for address, keys in sent.access_list
    ]
    fees = {
        "maxFeePerGas": sent.max_fee_per_gas,
        "maxPriorityFeePerGas": sent.max_priority_fee_per_gas,
    }
    return hexadecimal(
        {
            **_place(mined),
            **_parties(mined),
            **({"yParity": sent.y_parity, "accessList": touched} if sent.type_id else {}),
            **(fees if (sent.type_id or 0) >= 2 else {}),
            **(_authorizations(sent) if sent.type_id == 4 else {}),
            **({"chainId": sent.chain_id} if sent.chain_id else {}),
            "blockTimestamp": mined.header.timestamp,
            "hash": sent.hash,
            "nonce": sent.nonce,
            "gas": sent.gas,
            "gasPrice": _gas_price(mined),
            "value": sent.value,
            "input": sent.data,
            "v": sent.y_parity if sent.type_id else sent.v,
            "r": sent.r,
            "s": sent.s,
        }
    )


def receipt(mined: MinedBlock) -> dict[str, Any]:
    sent = mined.transaction
    return hexadecimal(
        {
            **_place(mined),
            **_parties(mined),
            "transactionHash": sent.hash,
            "status": int(mined.succeeded),
            "gasUsed": mined.header.gas_used,
            "cumulativeGasUsed": mined.header.gas_used,
            "effectiveGasPrice": _gas_price(mined),
            "contractAddress": None
            if sent.to
            else keccak(rlp.encode([sent.sender, sent.nonce]))[12:],
            "logs": logs(mined),
            "logsBloom": mined.header.bloom.to_bytes(256),
        }
    )


def logs(mined: MinedBlock) -> list[dict[str, Any]]:
    return [
        hexadecimal(
            {
                **_place(mined),
                "transactionHash": mined.transaction.hash,
                "blockTimestamp": mined.header.timestamp,
                "logIndex": index,
                "address": log.address,
                "topics": [encode(topic.to_bytes(32)) for topic in log.topics],
                "data": log.data,
                "removed": False,
            }
        )
        for index, log in enumerate(mined.receipt.logs if mined.receipt else ())
    ]


def fee_history(blocks: Sequence[MinedBlock], following: Any, percentiles: int) -> dict[str, Any]:
    """A block has at most one transaction, so its tip is every percentile."""
    headers = [mined.header for mined in blocks]
    tips = [_gas_price(m) - m.header.base_fee_per_gas if m.transaction else 0 for m in blocks]
    return {
        "oldestBlock": hex(following.block_number - len(blocks)),
        "baseFeePerGas": [hex(header.base_fee_per_gas) for header in (*headers, following)],
        "gasUsedRatio": [header.gas_used / header.gas_limit for header in headers],
        "baseFeePerBlobGas": [hex(BLOB_BASE_FEE)] * (len(headers) + 1),
        "blobGasUsedRatio": [0] * len(headers),
        **({"reward": [[hex(tip)] * percentiles for tip in tips]} if percentiles else {}),
    }


def _authorizations(sent: Any) -> dict[str, Any]:
    names = {"chainId": "chain_id", "yParity": "y_parity"}
    keys = ("chainId", "address", "nonce", "yParity", "r", "s")
    return {
        "authorizationList": [
            {key: encode(getattr(signed, names.get(key, key))) for key in keys}
            for signed in sent.authorization_list
        ]
    }


def _place(mined: MinedBlock) -> dict[str, Any]:
    header = mined.header
    return {"blockNumber": header.block_number, "blockHash": header.hash, "transactionIndex": 0}


def _parties(mined: MinedBlock) -> dict[str, Any]:
    sent = mined.transaction
    return {"from": sent.sender, "to": sent.to or None, "type": sent.type_id or 0}


def _gas_price(mined: MinedBlock) -> int:
    sent, base = mined.transaction, mined.header.base_fee_per_gas
    return int(min(sent.max_fee_per_gas, base + sent.max_priority_fee_per_gas))
