"""Sectors on 20 stocks, with no labels given. Writes the table in docs/sectors.md."""

import bfcopula as bf
from harness import markdown, publish, stock_returns

x, rows = stock_returns().to_numpy()[-2500:], []
for label, halves in (("Halves", (x[:1250], x[1250:])), ("Even and odd", (x[::2], x[1::2]))):
    train, test = map(bf.pseudo_obs, halves)
    alone = bf.Sectors.fit(train).copula
    mixture = bf.Mixture.fit(train, [bf.StudentT, bf.Sectors]).copula
    rows.append([label, str(alone.across.dim), *(f"{copula.logpdf(test).mean():.3f}" for copula in (alone, mixture))])
publish("sectors.md", "stocks", markdown(["Split", "Sectors found", "Sectors", "t + sectors"], rows))
