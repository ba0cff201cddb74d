"""Writes the stored results into docs/benchmarks.md and the README."""

from pathlib import Path

from . import (
    constant_quality,
    core_tables,
    ethernet,
    library,
    link,
    network,
    onepass,
    screen,
    store,
)
from .markdown import MISSING, number, provenance, rewrite, table
from .software import OURS_LOSSLESS
from .store import Results

_WAYS = ("encode", "decode")


def publish(docs: Path) -> None:
    parts = ("quality", "generations", "cores", "software", "scaling")
    quality, generations, cores, software, scaling = (store.load(docs, part) for part in parts)
    sections = core_tables.sections(cores)
    for module in (screen, library, link, ethernet, network):
        sections |= module.sections(docs)
    headline = [core_tables.headline(cores)]
    if quality:
        sections |= {"quality": _quality(quality), "quality-losses": _quality_losses(quality)}
        headline.append(_at_equal_rows(quality, store.load(docs, "onepass")))
    if generations:
        sections["generations"] = _generations(generations)
    if found := store.load(docs, "onepass"):
        sections |= onepass.sections(found)
    if found := store.load(docs, "constant-quality"):
        sections |= constant_quality.sections(found)
    if software:
        sections |= {"software": _software(software), "software-losses": _slower(software)}
    headline.append(library.against_peer(store.load(docs, "library")))
    if scaling:
        sections["scaling"] = _scaling(scaling)
    if settings := store.settings(docs):
        sections["setting"] = provenance(settings)
    rewrite(docs / "benchmarks.md", sections)
    if (readme := docs.parent / "README.md").exists():
        rewrite(readme, {"headline": "\n\n".join(filter(None, headline))}, optional=True)


def _at_equal_rows(quality: Results, one_pass: Results) -> str:
    """Both orders beside SVT-JPEG-XS, where there are figures for the same photographs."""
    rates, lines = quality["rates"], []
    if one_pass.get("images") != quality["images"]["fingerprint"]:
        one_pass = {}
    for rows in onepass.ROWS:
        ours, peer = (
            one_pass.get(key, {}).get(f"Photographs, {rows}") for key in ("pictures", "jpegxs")
        )
        columns = (
            ours and [ours["psnr"][str(rate)] for rate in rates],
            quality["codecs"]["Lines" if rows == 1 else f"Strips of {rows}"]["psnr"],
            peer and [peer[onepass.PEER][str(rate)] for rate in rates],
        )
        cells = (" / ".join(number(x, 2) for x in psnr) if psnr else MISSING for psnr in columns)
        lines.append([rows, *cells])
    caption = f"PSNR in dB on photographs, at {' / '.join(map(str, rates))} bpp:"
    return f"{caption}\n\n{table(['Rows', 'One-pass', 'Scan', onepass.PEER], lines)}"


def _quality_table(results: Results) -> str:
    rows = {name: [*c["psnr"], c["lossless_bpp"]] for name, c in results["codecs"].items()}
    rows |= {f"{name} (recorded)": [*psnr, None] for name, psnr in results["recorded"].items()}
    head = ["PSNR in dB at", *(f"{rate} bpp" for rate in results["rates"]), "Lossless, bpp"]
    return table(head, ([name, *(number(value, 2) for value in rows[name])] for name in rows))


def _quality(results: Results) -> str:
    images = "The images are the twelve odd-numbered photographs of the Kodak suite."
    if not results["recorded"]:
        images = (
            f"Images: {results['images']['count']}. They are not the Kodak set, so the recorded "
            "figures do not apply and are left out."
        )
    return f"{_quality_table(results)}\n\n{images}"


def _quality_losses(results: Results) -> str:
    codecs, rate = results["codecs"], results["rates"][0]
    ours, peer = ("Lines", "Strips of 16", "Whole frame"), codecs["JPEG 2000"]
    more = (codecs[name]["lossless_bpp"] / peer["lossless_bpp"] - 1 for name in ours)
    text = "- **Lossless size.** Against JPEG 2000, lines take {:+.0%}, strips of 16 {:+.0%} and "
    text = (text + "whole frames {:+.0%}.").format(*more)
    psnr = [codecs[name]["psnr"][0] for name in ours]
    if None not in (*psnr, peer["psnr"][0]):
        gaps = " / ".join(f"{value - peer['psnr'][0]:+.1f}" for value in psnr)
        text += f"\n- **Quality.** At {rate} bpp their PSNR differs from JPEG 2000's by {gaps} dB."
    return text


def _software(results: Results) -> str:
    rows = (
        [name, number(codec["bpp"], 2), *(number(codec[way], 1) for way in _WAYS)]
        for name, codec in results["codecs"].items()
    )
    gains, start = results["two_cores"], results["start_seconds"]
    threads, processes = (
        " and ".join(f"{gains[kind][way]:.2f}" for way in _WAYS)
        for kind in ("threads", "processes")
    )
    return (
        f"{table(['Codec', 'bpp', 'Encode', 'Decode'], rows)}\n\n"
        f"- Two threads multiply the speed at 4 bpp by {threads}. Two processes with a frame "
        f"each, the most that this machine can give, multiply it by {processes}.\n"
        f"- `linespiht encode` of a 64×64 image returns in {start['compiled']:.2f} s. The first "
        f"run compiles the model and takes {start['first']:.0f} s."
    )


def _generations(results: Results) -> str:
    def cell(spread: list[float] | None, form: str) -> str:
        return " / ".join(format(value, form) for value in spread) if spread else MISSING

    rows = (
        [name, cell(case["loss_db"], ".2f"), cell(case["mean_drift"], "+.2f")]
        for name, case in results["cases"].items()
    )
    head = ["Mode", "PSNR lost, dB", "Change of the mean, levels"]
    return table(head, rows)


def _slower(results: Results) -> str:
    ours = results["codecs"][OURS_LOSSLESS]
    faster = [
        f"{name.partition(',')[0]} {way}s {codec[way] / ours[way]:.1f} times as fast"
        for name, codec in results["codecs"].items()
        for way in _WAYS
        if "lossless" in name and not name.startswith("linespiht") and codec[way] > ours[way]
    ]
    return (
        f"- **Software speed.** Against lossless scan lines, {'; '.join(faster)}." if faster else ""
    )


def _scaling(results: Results) -> str:
    columns = [
        (f"{way}_{key}", n) for way in _WAYS for key, n in (("seconds", 2), ("working_mb", 0))
    ]

    def cell(sizes: Results, key: str, decimals: int) -> str:
        return " / ".join(number(figures[key], decimals) for figures in sizes.values())

    rows = (
        [case.capitalize(), *(cell(sizes, *column) for column in columns)]
        for case, sizes in results["cases"].items()
    )
    head = ["Mode", "Encode, s", "Encode, MB", "Decode, s", "Decode, MB"]
    return table(head, rows)
