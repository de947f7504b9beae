"""Compiles every estimator to machine code for an A100, with no GPU: `python -m tests.compile_for_a100 [NAME ...]`.

It needs `jax[cuda12]`, and prints the table of docs/appendix/benchmarks.md. Nothing runs. It exits with 1 if a
program's memory, or the length of one of its loops, grows as it should not.
"""

import math
import os
import re
import sys

os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1"}

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies

import jaxtail as jt
from tests.estimators import ESTIMATORS, KEY, by_rank, dated
from tests.helpers import filtered_claims

SIZES = {"float32": 100_000, "float64": 1_000_000}
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{major: 8}",
}


def study(sample):
    def simulate(key):
        return jt.Pareto(2.0, sample.values[0]).sample(key, sample.size)

    return jt.monte_carlo(KEY, simulate, lambda claims: jt.hill(claims).xi, 100, truth=0.5).mse


def at_a_point(sample):
    return jt.joint_density(jnp.stack([sample.values, sample.values[::-1]], 1), transform=False).pdf(jnp.ones(2))


def priced(sample):
    return jt.compound_poisson(jt.splice(sample, jt.hill(sample, 500)), 12.0).quantile(0.995)


def given_a_policy(sample):
    model = by_rank(jt.conditional_density)(sample)
    return model.given(2.0).quantile(0.99), model.pdf(sample.values, 2.0)


def with_unreported(sample):
    return jt.underreporting(jt.kmce(sample, jt.Pareto(2.0, 1e-3)), lambda x: (1 + x) / (2 + x)).rate


def simulated(sample):
    """Here n counts years."""
    return jt.simulate_years(KEY, jt.Pareto(2.0, sample.values[0]), 3.0, sample.size).quantile(0.995)


def tabulated(sample):
    """Here n counts years."""
    layer = jt.Layer(2.0, 3.0, reinstatements=[1.0])
    return jt.year_table(KEY, jt.Pareto(2.0, sample.values[0]), 3.0, layer, sample.size)


def from_a_profile(sample):
    profile = jt.RiskProfile(sample.values[:200], sample.values[200:400])
    return jt.price(*profile.model(jt.MBBEFD.swiss_re(3.0), 0.6), jt.Layer(sample.values[100], sample.values[50]))


def developed(sample):
    """Claims of four years, valued at the end of each. Only the amounts are traced."""
    claim = np.arange(sample.size) // 2
    year, is_second = 2020 + claim % 4, np.arange(sample.size) % 2
    valued = np.minimum(year + is_second, 2024)
    return jt.develop(claim, year, valued, sample.values, (is_second == 0) | (year == 2023)).mean


def price_draws(sample, predictive=False):
    layer = jt.Layer(sample.values[5], sample.values[0])
    return jt.price(jt.fit_tail(sample).draws(KEY, 200), 10.0, layer, predictive=predictive).premium


def gev_batch(sample):
    return jax.vmap(lambda maxima: jt.fit(jt.GEV, maxima))(sample.values.reshape(-1, 50))


def sorted_on_the_device(sample):
    return jt.prepare(sample.values[::-1], sample.censored, sample.truncated_below)


def programs():
    """Each takes a Sample, so that few compile a sort, which is slow to compile."""
    table = {e.name: (e.kind, e.run) for e in ESTIMATORS}
    rules = "double_bootstrap", "ks", "quantile_distance", "guillou_hall"
    others = {
        "quantile_interval": lambda s: jt.hill(s).quantile_interval(0.9999),
        "epd-sweep": lambda s: jt.epd(s).xi,
        "fit_champernowne-qm": lambda s: jt.fit_champernowne(s, "qm").loglik,
        "fit_champernowne-cml": lambda s: jt.fit_champernowne(s, "cml", threshold=2.0).loglik,
        "select_k-others": lambda s: [jt.select_k(s, rule) for rule in rules],
        "joint_density": at_a_point,
        "compound_poisson": priced,
        "monte_carlo": study,
    }
    others |= {"conditional_density-default": given_a_policy, "underreporting": with_unreported}
    others["extremal_index"] = lambda s: (
        jt.extremal_index(s.values[s.rows]).theta,
        jt.decluster(s.values[s.rows], 2.0).count,
    )
    others["price-default"] = lambda s: jt.price(
        jt.fit_tail(s), 10.0, jt.Layer(s.values[5], s.values[0], reinstatements=[1.0])
    )
    others |= {"simulate_years": simulated, "year_table": tabulated, "hpd": lambda s: jt.hpd(s.values)}
    others["pareto_posterior-metropolis"] = lambda s: jt.pareto_posterior(KEY, s, 40, 40, method="metropolis").xi
    others |= {
        "price-draws": price_draws,
        "price-predictive": lambda s: price_draws(s, predictive=True),
        "price-profile": from_a_profile,
        "develop": developed,
        "fit-batch": gev_batch,
    }
    others["experience"] = lambda s: dated(s.values)
    others["fit-mbbefd"] = lambda s: jt.fit(jt.MBBEFD, s).loglik
    others["exposure_curve"] = lambda s: jt.exposure_curve(jt.MBBEFD.swiss_re(3.0), s.values)
    others["blend"] = lambda s: jt.blend(s.values[0], s.values, s.values[1]).cost
    others["bootstrap-gpd"] = lambda s: jt.bootstrap(KEY, lambda resample: jt.gpd(resample, 200).xi, s, top=201).se
    filtered = {"prepare": sorted_on_the_device, "conditional_density-filtered": given_a_policy}
    table |= {name: ("complete", function) for name, function in others.items()}
    return table | {name: ("censored below", function) for name, function in filtered.items()}


def measure(kind, function, dtype, n):
    """The memory in numbers for each claim, and the trip counts of the loops: None where the data set it."""
    card = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'platform_name: "CUDA" gpu_device_info {{{card}}} dnn_version_info {{major: 9 minor: 8}}'
    (device,) = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=target).devices

    claims, columns = filtered_claims(np.random.default_rng(0), 9, kind)

    def shape(leaf):
        on_gpu = jax.sharding.SingleDeviceSharding(device)
        return jax.ShapeDtypeStruct((n,) * leaf.ndim, dtype if leaf.dtype.kind == "f" else leaf.dtype, sharding=on_gpu)

    # JAX would reuse constants that it converted in the other precision.
    jax.clear_caches()
    with jax.enable_x64(dtype == "float64"):
        compiled = jax.jit(function).lower(jax.tree.map(shape, jt.prepare(claims, **columns))).compile()
    loops = [
        re.search(r"known_trip_count\D+(\d+)", line) for line in compiled.as_text().splitlines() if " while(" in line
    ]
    memory = compiled.memory_analysis()
    numbers = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / np.dtype(dtype).itemsize
    return numbers / n, [loop and int(loop[1]) for loop in loops]


def main(names):
    # What depends on the default device must take a GPU's way too.
    jax.default_backend = lambda: "gpu"
    sound = True
    for name, (kind, function) in programs().items():
        if names and name not in names:
            continue
        (small, few), (large, many) = (measure(kind, function, dtype, n) for dtype, n in SIZES.items())
        longest = [max(filter(None, loops), default=0) for loops in (few, many)]
        # The two precisions may fuse differently, so a rise is checked again within one.
        level = large <= 1.5 * small or large <= 1.5 * measure(kind, function, "float64", SIZES["float32"])[0]
        sound &= (fine := level and longest[1] <= math.sqrt(SIZES["float64"]))
        cells = f"{small:.0f}", f"{large:.0f}", *longest, many.count(None)
        print(f"| `{name}` |", " | ".join(map(str, cells)), "|" + " GROWS" * (not fine), flush=True)
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
