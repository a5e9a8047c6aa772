"""Each release reads the other's model files, and makes the same of them."""

import csv
import re
from pathlib import Path
from typing import Iterator, Union

import datasets
from datasets import LOSSES, Dataset
from judge import TIGHT, assert_holds, assert_same_fit, reference
from support import BAD_INPUT, NEW, OLD, CompatTest, Release, read_json

FITS = ("--l2 0 --std-errors", "--cv 3 --l2 0.1,0.01 --l1 0.01", "--no-intercept --std-errors")
# The same file gives the same figures, but for rounding.
ROUNDING = 1e-9
# These losses estimate a dispersion, so p and the limits may come from Student's t, where the old
# release uses the normal law. With over 700 degrees of freedom that moves them by less than this.
DISPERSED = ("squared", "gamma")
STUDENT_GAP = 2e-3
TEST_COLUMNS = ("p", "lower_95", "upper_95")

Cell = Union[float, str]


def parse_cell(text: str) -> Cell:
    try:
        return float(text)
    except ValueError:
        return text


def parse_words(text: str) -> list[list[Cell]]:
    """Each line's words and numbers, without the punctuation and spaces between them."""
    return [[parse_cell(word) for word in re.findall(r"[^\s,;:]+", line)]
            for line in text.splitlines() if line.strip()]


def parse_columns(text: str) -> dict[str, list[Cell]]:
    header, *rows = csv.reader(text.splitlines())
    return {name: [parse_cell(row[index]) for row in rows] for index, name in enumerate(header)}


def figures(text: str) -> list[list[Cell]]:
    """The first word and the numbers of each line that has any."""
    return [[line[0], *numbers] for line in parse_words(text)
            if (numbers := [cell for cell in line[1:] if isinstance(cell, float)])]


def holds(found: list[Cell], expected: list[Cell], tolerance: float) -> bool:
    try:
        assert_holds(found, expected, tolerance)
    except AssertionError:
        return False
    return True


class Models:
    """Keeps unittest from running `Tests` itself, which names no writer."""

    class Tests(CompatTest):
        writer: Release
        reader: Release

        def models(self, loss: str) -> Iterator[tuple[Dataset, tuple[str, ...], Path]]:
            for data in (datasets.libsvm(loss), datasets.csv(loss)):
                for fit in FITS:
                    options = ("--loss", loss, *fit.split())
                    path = self.folder / "model.json"
                    self.writer.run("train", *data.files, *data.options, *options, *TIGHT,
                                    "-o", path)
                    yield data, options, path

        def check_predict(self, model: Path, rows: Path) -> None:
            outputs = []
            for release in (NEW, OLD):
                path = self.folder / f"{release.name}.csv"
                metrics = release.run("predict", model, rows, "-o", path).stdout
                outputs.append((parse_columns(path.read_text()), metrics))
            (new, new_metrics), (old, old_metrics) = outputs
            self.assertEqual(list(new), list(old))
            assert_holds(new, old, ROUNDING, "predictions")
            self.assert_has_lines(new_metrics, old_metrics, ROUNDING)

        def check_export(self, model: Path, loss: str) -> None:
            new, old = (parse_columns(release.run("export", model).stdout)
                        for release in (NEW, OLD))
            self.assertEqual(list(new)[:len(old)], list(old))
            for name in old:
                loose = loss in DISPERSED and name in TEST_COLUMNS
                assert_holds(new[name], old[name], STUDENT_GAP if loose else ROUNDING, name)
            refused = loss in ("poisson", "gamma") or "offset_column" in read_json(model)
            new_text, old_text = (release.run("export", model, "--format", "liblinear",
                                              status=BAD_INPUT if refused else 0).stdout
                                  for release in (NEW, OLD))
            assert_holds(parse_words(new_text), parse_words(old_text), ROUNDING, "liblinear")

        def check_summary(self, model: Path, loss: str) -> None:
            new, old = (release.run("summary", model).stdout for release in (NEW, OLD))
            self.assert_has_lines(new, old, STUDENT_GAP if loss in DISPERSED else ROUNDING)

        def assert_has_lines(self, found: str, expected: str, tolerance: float) -> None:
            """Each line with figures must have a match, in order. Prose and headings may change."""
            candidates = iter(figures(found))
            self.assertTrue(figures(expected))
            for line in figures(expected):
                if not any(holds(other, line, tolerance) for other in candidates):
                    self.fail(f"no line matches {line} in:\n{found}")

        def check_init(self, model: Path, data: Dataset, loss: str) -> None:
            """So loose a tolerance gives these coefficients only to a fit that starts from them."""
            written = read_json(model)
            again = self.reader.json(
                "train", *data.files, *data.options, "--loss", loss, "--l2", str(written["l2"]),
                "--l1", str(written["l1"]), "--init", model, "--tol", "1e-3",
                *(() if written["has_intercept"] else ("--no-intercept",)))
            assert_holds(again, {name: written[name] for name in ("coef", "intercept")}, ROUNDING)

        def test_every_loss(self) -> None:
            for loss in LOSSES:
                for data, options, model in self.models(loss):
                    with self.subTest(data=data.files[0].name, options=" ".join(options)):
                        assert_same_fit(read_json(model), reference(data, *options))
                        self.check_predict(model, data.files[-1])
                        self.check_export(model, loss)
                        self.check_summary(model, loss)
                        self.check_init(model, data, loss)


class OldModelsNewReader(Models.Tests):
    writer, reader = OLD, NEW


class NewModelsOldReader(Models.Tests):
    writer, reader = NEW, OLD


class LaterModels(CompatTest):
    """The old release refuses a model that it would misread, and reads the rest."""

    def train(self, options: str) -> Path:
        path = self.folder / "model.json"
        sites = sorted(NEW.source.glob("tests/data/statistics/*.csv"))
        NEW.run("train", *sites, *options.split(), "-o", path)
        return path

    def test_refused(self) -> None:
        for options in ("--formula sick~g", "--formula Surv(time,event)~g",
                        "--drop-missing --label sick --link probit",
                        "--drop-missing --label visits --loss poisson --vcov quasi",
                        "--drop-missing --label visits --loss negative-binomial",
                        "--drop-missing --label visits --loss tweedie --power 1.5"):
            with self.subTest(options):
                refusal = OLD.run("summary", self.train(options), status=BAD_INPUT)
                self.assertIn("upgrade curvet", refusal.stderr)

    def test_robust_errors_are_read(self) -> None:
        model = self.train("--drop-missing --label sick --l2 0 --vcov HC1")
        old, new = (parse_columns(release.run("export", model).stdout) for release in (OLD, NEW))
        self.assertEqual(list(old), list(new))
        for name, column in new.items():
            assert_holds(old[name], column, ROUNDING)
