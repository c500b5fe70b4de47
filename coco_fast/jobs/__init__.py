"""Backtests, revaluations, risk and studies: tables in, tables out."""
