"""One run of Starsim or Covasim, in their own environment: prints its seconds and its attack rate.

Both spread an SIR-like infection over their usual networks, with transmission set to infect about half.
"""

import sys
import time

PEOPLE, DAYS = 1_000_000, 180


def starsim():
    import starsim as ss

    disease = ss.SIR(
        beta=ss.perday(0.035),
        init_prev=1e-4,
        dur_inf=ss.lognorm_ex(mean=ss.days(4.1), std=ss.days(1)),
        p_death=0,
    )
    sim = ss.Sim(
        n_agents=PEOPLE,
        diseases=disease,
        networks=ss.RandomNet(n_contacts=10),
        start="2020-01-01",
        dur=ss.days(DAYS - 1),
        dt=ss.days(1),
        verbose=0,
    )
    sim.init()
    began = time.perf_counter()
    sim.run()
    return time.perf_counter() - began, 1 - sim.results.sir.n_susceptible[-1] / PEOPLE


def covasim():
    import covasim as cv

    sim = cv.Sim(
        pop_size=PEOPLE,
        pop_type="hybrid",
        pop_infected=1000,
        n_days=DAYS - 1,
        beta=0.0095,
        use_waning=False,
        verbose=0,
    )
    sim.initialize()
    began = time.perf_counter()
    sim.run()
    return time.perf_counter() - began, sim.results["cum_infections"][-1] / PEOPLE


if __name__ == "__main__":
    print(*{"starsim": starsim, "covasim": covasim}[sys.argv[1]]())
