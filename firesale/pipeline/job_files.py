"""What Snakemake's main process and the script of a job must agree on."""

from pathlib import Path
from typing import Any

from firesale.storage.receipts import Receipt

# A receipt covers the runs themselves, so it does not matter how they were batched.
UNCHECKED_INPUTS = ("request", "batches", "in_use")
LATENCY = "FIRESALE_LATENCY_WAIT"  # hands Snakemake's setting to the scripts


class UsersText(list[str]):
    """Lines for a param. Snakemake's report prints params into a script, without escaping them."""

    def __repr__(self) -> str:
        return "(not shown)"


def files_in(item: Any) -> list[str]:
    return [str(item)] if isinstance(item, str) else [str(file) for file in item]


def receipt_of(request: Path, inputs: Any, outputs: Any, params: Any) -> Receipt:
    """From a job's inputs, outputs and params, each by name."""
    return Receipt(
        file=Path(outputs["receipt"]),
        fingerprint=request.name,
        inputs=[
            file
            for key, item in inputs.items()
            if key not in UNCHECKED_INPUTS
            for file in files_in(item)
        ],
        outputs=[str(file) for _, file in outputs.items()],
        runs=params.get("runs", ()),
    )
