"""The claims below a fitted tail, where they stand for themselves."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.empirical import Empirical
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.prefix import prefix_sum, tie_starts
from jaxtail.numerics.random_bits import random_words
from jaxtail.numerics.records import record
from jaxtail.numerics.special import computed_once
from jaxtail.sample.product_limit import ProductLimit


@record
class ClaimsBody:
    """Descending amounts up to the tail's threshold. Rows left out repeat the smallest, with no weight.

    Attributes:
        larger: For each amount, how many are strictly larger.
    """

    amounts: Array
    weights: Array
    larger: Array

    @classmethod
    def of_claims(cls, values: Array, weights: Array, tail: Tail) -> "ClaimsBody":
        """A claim above the tail's threshold that still has some weight stands at the threshold."""
        lowest = jnp.min(jnp.where(values > -jnp.inf, values, jnp.inf))
        amounts = jnp.where(values > -jnp.inf, values, lowest)
        amounts = jnp.where(amounts > tail.threshold, tail.threshold, amounts)
        return cls(amounts, weights, tie_starts(amounts))

    @classmethod
    def of_product_limit(cls, claims: ProductLimit, tail: Tail) -> "ClaimsBody":
        """The tail replaces its `mass` of the largest claims. To scale the rest would jump when a claim passes it."""
        survival = jnp.where(jnp.all(claims.status == 0), jnp.append(claims.survival, 1), 0)
        # Nothing lies above the first claim, so it closes the body even if it is censored.
        left_above = jnp.maximum(survival - tail.mass, 0).at[0].set(0)
        # Tied claims share their step.
        first = tie_starts(claims.values)
        past_last = len(first) - tie_starts(-claims.values[::-1])[::-1]
        steps = (left_above[past_last] - left_above[first]) / (past_last - first).astype(survival.dtype)
        return cls.of_claims(claims.values, steps, tail)

    def redrawn(self, key: Array, number: Array) -> "ClaimsBody":
        """Under a Poisson process, the posterior multiplies each claim by a variable whose mean and variance are 1.

        Here that is about 0 or about 2. The draws 0 and 1, 2 and 3 and so on choose opposite claims, so that their mean
        is the claims themselves whatever the key.
        """
        coins = random_words(jax.random.fold_in(key, number >> 1), self.weights.shape)[0] >> 31
        factors = jnp.where(coins.astype(number.dtype) == number & 1, 0.01, 1.99).astype(self.weights.dtype)
        return dataclasses.replace(self, weights=computed_once(self.weights * factors))

    def distribution(self) -> Empirical:
        above = jnp.pad(prefix_sum(self.weights), (1, 0))
        total = jnp.where(above[-1] > 0, above[-1], 1)
        return Empirical(self.amounts, above[self.larger] / total, jnp.asarray(True))
