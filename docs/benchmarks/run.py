"""Measure quality, time and memory, and print the tables of the page beside this file.

    python docs/benchmarks/run.py [SECTION ...]

It needs the ``benchmarks`` and ``dask`` extras. ``large`` writes a 4 GB file to the temporary folder.
"""

import argparse
import warnings

import ablation
import coverage_of_bands
import criterion
import quality
import scale
import solving
import speed

import ngmca_ops as ng

SECTIONS = {
    "quality": quality.beside_peers,
    "variants": quality.variants,
    "robustness": quality.robustness,
    "kinds": criterion.kinds,
    "criterion": criterion.criterion,
    "ablation": ablation.ablation,
    "coverage": coverage_of_bands.coverage,
    "transforms": speed.transforms,
    "fits": speed.fits,
    "solving": solving.solving,
    "scene": speed.large_scene,
    "command": speed.first_answer,
    "compilation": speed.compilation,
    "cores": scale.cores,
    "memory": scale.memory,
    "stored": scale.stored,
    "large": scale.large,
}


def print_table(rows):
    header, *body = ([str(cell) for cell in row] for row in rows)
    for row in (header, ["---"] * len(header), *body):
        print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of: {', '.join(SECTIONS)}")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        with ng.limit_threads(1):
            print_table(SECTIONS[name]())
