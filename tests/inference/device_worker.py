"""One process of test_devices.py: OUTPUT DEVICES [ADDRESS PROCESS]."""

import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxtail as jt


def results(**options):
    def statistic(x):
        fit = jt.bounded_hill(x, 80)
        return fit.xi, fit.interval()

    key, done = jax.random.key(1), []
    options |= {"progress": done.append}
    simulate = lambda key: jt.Pareto(2.0).sample(key, 100)  # noqa: E731
    study = jt.monte_carlo(key, simulate, statistic, 37, truth=0.5, intervals=True, keep=True, **options)
    resampled = jt.bootstrap(key, lambda s: jt.hill(s, 100).xi, jt.prepare(jt.datasets.danish()), 22, **options)
    summaries = [study.bias, study.mse, study.mse_se, study.coverage, study.width, resampled.estimate, resampled.se]
    return np.concatenate([study.replicates[0], resampled.replicates, np.array(summaries)]), done


def check_meshes(expected):
    """Each way of spreading work over a caller's own mesh gives the plain result."""
    batch = jt.datasets.danish()[:2000].reshape(4, 500)
    each = jax.vmap(lambda x: jt.hill(x).at(50).quantile(0.999) + jt.gpd(x, 100).xi)
    plain = each(batch)
    for kind in (AxisType.Explicit, AxisType.Auto):
        mesh, rows = jax.make_mesh((4,), ("rows",), (kind,)), PartitionSpec("rows")
        spread = jax.device_put(batch, NamedSharding(mesh, rows))
        assert_allclose(jax.jit(jax.shard_map(each, mesh=mesh, in_specs=rows, out_specs=rows))(spread), plain)
        assert_allclose(jax.vmap(jt.hill)(spread).mass[:, 49], 0.1, rtol=0.03)
        with jax.set_mesh(mesh):
            assert_allclose(each(spread), plain)
            assert_allclose(results(chunk=3)[0], expected)
            alpha = jax.numpy.full((), 2.0)
            study = jt.monte_carlo(jax.random.key(1), lambda key, a=alpha: jt.Pareto(a).sample(key), jax.numpy.log)
            assert abs(study.mean - 0.5) < 4 * study.mean_se


if __name__ == "__main__":
    output, devices, *cluster = sys.argv[1:]
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", int(devices))
    if cluster:
        address, process = cluster
        jax.distributed.initialize(
            address, 2, int(process), coordinator_bind_address=address, initialization_timeout=90
        )
    numbers, done = results(chunk=3)
    if cluster:
        own = int(process)
        for key, alpha, count, chunk in (
            (own, 2.0, 40, 4),
            (0, 2.0 + own, 40, 4),
            (0, 2.0, 40 + 64 * own, 4),
            (0, 2.0, 64, 4 + 4 * own),
        ):
            with pytest.raises(ValueError, match="processes differ"):
                jt.monte_carlo(jax.random.key(key), jt.Pareto(alpha).sample, lambda z: z, count, chunk=chunk)
        jt.monte_carlo(jax.random.key(int(process)), jax.random.normal, lambda z: z, devices=jax.local_devices())
    else:
        check_meshes(numbers)
    np.savez(output, numbers=numbers, largest_block=max(done), devices=jax.device_count())
