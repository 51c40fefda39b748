"""The sources that a methods paragraph cites. Each is also in docs/references.md."""

from dataclasses import dataclass

from sweep.paper import tex


@dataclass(frozen=True)
class Source:
    """An article, or a book if it has no volume."""

    authors: tuple[str, ...]  # each as "Surname, I."
    year: int
    title: str
    published: str  # the journal, or a book's publisher
    volume: int | None = None
    pages: str = ""

    @property
    def citation(self) -> str:
        surnames = [author.partition(",")[0] for author in self.authors]
        names = f"{surnames[0]} et al." if len(surnames) > 2 else " and ".join(surnames)
        return f"{names}, {self.year}"

    @property
    def reference(self) -> str:
        authors = " and ".join(filter(None, [", ".join(self.authors[:-1]), self.authors[-1]]))
        place = f" {self.volume}, {self.pages}" if self.volume else ""
        return f"{authors} ({self.year}). {self.title}. {self.published}{place}."

    def bibtex(self, key: str) -> str:
        entries = {
            "author": tex.text(" and ".join(self.authors)),
            "title": f"{{{tex.text(self.title)}}}",  # in braces, so that it keeps its capitals
            "journal" if self.volume else "publisher": tex.text(self.published),
            "volume": self.volume,
            "pages": tex.text(self.pages),
            "year": self.year,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in entries.items() if value)
        return f"@{'article' if self.volume else 'book'}{{{key},\n{lines}}}"


SOURCES = {
    "kutta1901": Source(
        ("Kutta, W.",),
        1901,
        "Beitrag zur näherungsweisen Integration totaler Differentialgleichungen",
        "Zeitschrift für Mathematik und Physik",
        46,
        "435–453",
    ),
    "steinebach2023": Source(
        ("Steinebach, G.",),
        2023,
        "Construction of Rosenbrock–Wanner method Rodas5P and numerical benchmarks within the "
        "Julia Differential Equations package",
        "BIT Numerical Mathematics",
        63,
        "27",
    ),
    "bellen2003": Source(
        ("Bellen, A.", "Zennaro, M."),
        2003,
        "Numerical Methods for Delay Differential Equations",
        "Oxford University Press",
    ),
    "shampine2000": Source(
        ("Shampine, L. F.", "Thompson, S."),
        2000,
        "Event location for ordinary differential equations",
        "Computers and Mathematics with Applications",
        39,
        "43–54",
    ),
    "macdonald1978": Source(("MacDonald, N.",), 1978, "Time Lags in Biological Models", "Springer"),
    "strang1968": Source(
        ("Strang, G.",),
        1968,
        "On the construction and comparison of difference schemes",
        "SIAM Journal on Numerical Analysis",
        5,
        "506–517",
    ),
    "kloeden1992": Source(
        ("Kloeden, P. E.", "Platen, E."),
        1992,
        "Numerical Solution of Stochastic Differential Equations",
        "Springer",
    ),
    "mckay1979": Source(
        ("McKay, M. D.", "Beckman, R. J.", "Conover, W. J."),
        1979,
        "A comparison of three methods for selecting values of input variables in the analysis of "
        "output from a computer code",
        "Technometrics",
        21,
        "239–245",
    ),
    "saltelli2010": Source(
        (
            "Saltelli, A.",
            "Annoni, P.",
            "Azzini, I.",
            "Campolongo, F.",
            "Ratto, M.",
            "Tarantola, S.",
        ),
        2010,
        "Variance based sensitivity analysis of model output. Design and estimator for the total "
        "sensitivity index",
        "Computer Physics Communications",
        181,
        "259–270",
    ),
    "benettin1980": Source(
        ("Benettin, G.", "Galgani, L.", "Giorgilli, A.", "Strelcyn, J.-M."),
        1980,
        "Lyapunov characteristic exponents for smooth dynamical systems and for Hamiltonian "
        "systems; a method for computing all of them",
        "Meccanica",
        15,
        "9–30",
    ),
    "farmer1982": Source(
        ("Farmer, J. D.",),
        1982,
        "Chaotic attractors of an infinite-dimensional dynamical system",
        "Physica D",
        4,
        "366–393",
    ),
}
