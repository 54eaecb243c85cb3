"""One run of Starsim, in its own environment: prints its version, its seconds and its attack rate.

It is an SIR infection in a million people for 180 daily steps, on a random network of ten contacts each.
The network is fixed, as our groups are. Transmission is set to infect about half.
"""

import time

PEOPLE, DAYS = 1_000_000, 180


def main():
    import starsim as ss

    disease = ss.SIR(
        beta=ss.perday(0.042),
        init_prev=1e-4,
        dur_inf=ss.lognorm_ex(mean=ss.days(4.1), std=ss.days(1)),
        p_death=0,
    )
    sim = ss.Sim(
        n_agents=PEOPLE,
        diseases=disease,
        networks=ss.StaticNet(n_contacts=10),
        start="2020-01-01",
        dur=ss.days(DAYS - 1),
        dt=ss.days(1),
        verbose=0,
    )
    sim.init()
    began = time.perf_counter()
    sim.run()
    print(ss.__version__, time.perf_counter() - began, 1 - sim.results.sir.n_susceptible[-1] / PEOPLE)


if __name__ == "__main__":
    main()
