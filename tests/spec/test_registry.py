import subprocess
import sys
from fractions import Fraction

from bruc.spec.registry import Registry


def test_built_in_and_assigned_classes_stand_side_by_side():
    registry = Registry("collections", {"sized": "abc:Sized", "absent": "no_such_module:Absent"})
    registry["fraction"] = Fraction
    assert list(registry) == ["sized", "absent", "fraction"] and "absent" in registry
    assert registry["sized"].__name__ == "Sized" and registry["fraction"] is Fraction
    assert registry.get("other") is None


def test_only_the_classes_in_use_are_imported():
    code = (
        "import sys; from bruc.compiler.catalogue import FAMILIES; FAMILIES['poisson']; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "bruc.families.poisson" in loaded
    assert "bruc.families.tweedie" not in loaded and "bruc.latent.models.bym2" not in loaded
