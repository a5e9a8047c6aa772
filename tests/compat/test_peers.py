"""Peers of different releases fit one model, or stop and say why they cannot."""

import re
from typing import Sequence

import datasets
from datasets import SITES, Dataset
from judge import TIGHT, assert_holds, assert_same_fit, reference
from support import (BAD_INPUT, FAILED, NEW, OLD, STOPPED_SHORT, CompatTest, Json, Process,
                     Release, read_json)

RIDGE = ("--l2", "0.05")
# The first peer begins the roll call, and the one that completes it leads a gossip or makes a
# walk's first token. So each release leads in one of these.
MIXES = ((OLD, NEW, NEW), (NEW, OLD, OLD))
# The baselines only come near. They start over 0.1 above the least objective.
BASELINE_GAP = 0.02
LAYOUT_DEFINITION = re.compile(r"\b(?:TOKEN_|SNAPSHOT_)?LAYOUT(?: = | +)(\d+)\b")


def token_layout(release: Release) -> int:
    """The number that a release puts in `Snapshot.layout`, read from its source."""
    found = {int(number) for folder in ("common", "worker")
             for path in (release.source / folder).rglob("*.[ch]")
             for number in LAYOUT_DEFINITION.findall(path.read_text())}
    if len(found) != 1:
        raise AssertionError(f"the {release.name} source must define one token layout that "
                             f"matches {LAYOUT_DEFINITION.pattern}, but has {sorted(found)}")
    return found.pop()


class PeerTest(CompatTest):
    def start_peers(self, mix: Sequence[Release], data: Dataset, *options: str,
                    keys: bool = False) -> list[Process]:
        self.run_folder = self.folder / f"run-{self.started}"
        self.run_folder.mkdir()
        cluster = self.run_folder / "peers.txt"
        with open(cluster, "w") as stream:
            for release, site in zip(mix, SITES):
                key = release.run("keygen", self.run_folder / site).stdout.strip() if keys else ""
                print(site, self.reserve_address(), key, file=stream)
        return [self.start(release, "peer", "--cluster", cluster, "--name", site, "--threads", "1",
                           path, *data.options, *options, "-o", self.run_folder / f"{site}.json",
                           *(("--key", self.run_folder / f"{site}.key") if keys else ()))
                for release, site, path in zip(mix, SITES, data.files)]

    def common_model(self, peers: list[Process], status: int = 0) -> Json:
        """Waits for the peers, which must all write the same model."""
        for peer in peers:
            peer.wait(status)
            self.assertEqual(peer.events("dropped"), [], peer.name)
        first, *others = (read_json(self.run_folder / f"{site}.json") for site in SITES)
        for other in others:
            self.assertEqual(other, first)
        return first


class Gossip(PeerTest):
    def gossip(self, data: Dataset, *options: str, status: int = 0,
               keys: bool = False) -> list[Json]:
        """The models of the same gossip with each release leading."""
        models = []
        for mix in MIXES:
            peers = self.start_peers(mix, data, "--topology", "gossip", *options, keys=keys)
            models.append(self.common_model(peers, status))
            # Only a leader logs the fit's dimensions.
            leaders = [release for release, peer in zip(mix, peers)
                       if any("shards" in event for event in peer.events("fit"))]
            self.assertIn(mix[-1], leaders)
        return models

    def check_fit(self, data: Dataset, options: Sequence[str], *how: str,
                  keys: bool = False) -> None:
        for model in self.gossip(data, *options, *how, *TIGHT, keys=keys):
            assert_same_fit(model, reference(data, *options))

    def check_baseline(self, method: str) -> None:
        data, options = datasets.libsvm("squared"), ("--loss", "squared", *RIDGE)
        for model in self.gossip(data, *options, "--method", method, "--max-passes", "10",
                                 status=STOPPED_SHORT):
            assert_holds(model["fit"], {"method": method, "converged": False, "objective":
                                        reference(data, *options)["fit"]["objective"]},
                         BASELINE_GAP, "fit")

    def test_st_sopro(self) -> None:
        self.check_fit(datasets.csv("logistic"), ("--class-weight", "balanced", *RIDGE),
                       "--method", "st-sopro")

    def test_gt_saga(self) -> None:
        self.check_fit(datasets.csv("poisson"), ("--loss", "poisson", *RIDGE),
                       "--method", "gt-saga")

    def test_gt_svrg_on_a_directed_graph(self) -> None:
        self.check_fit(datasets.libsvm("logistic"), RIDGE,
                       "--method", "gt-svrg", "--graph", "directed-ring")

    def test_dsgd(self) -> None:
        self.check_baseline("dsgd")

    def test_gt_dsgd(self) -> None:
        self.check_baseline("gt-dsgd")

    def test_standard_errors_with_keys(self) -> None:
        self.check_fit(datasets.csv("gamma"), ("--loss", "gamma", "--l2", "0", "--std-errors"),
                       keys=True)


class Walk(PeerTest):
    def assert_layouts_refused(self, peers: list[Process]) -> None:
        """The wait is far shorter than --peer-timeout, so peers that merely time out fail it."""
        for peer in peers:
            peer.wait(FAILED, BAD_INPUT)
            errors = [event["message"] for event in peer.events() if event["level"] == "error"]
            if not any("token" in message and "layout" in message for message in errors):
                raise peer.failure("did not say that the token layouts differ")
        for path in self.run_folder.glob("*.json"):
            self.assertIs(read_json(path)["fit"]["converged"], False)

    def check_walk(self, data: Dataset, options: Sequence[str], *how: str) -> None:
        for mix in MIXES:
            peers = self.start_peers(mix, data, "--topology", "walk", *options, *how, *TIGHT)
            if token_layout(OLD) == token_layout(NEW):
                assert_same_fit(self.common_model(peers), reference(data, *options))
            else:
                self.assert_layouts_refused(peers)

    def test_newton(self) -> None:
        self.check_walk(datasets.csv("multinomial"), ("--loss", "multinomial", "--std-errors"))

    def test_sucag(self) -> None:
        self.check_walk(datasets.libsvm("logistic"), RIDGE, "--method", "sucag")
