import highspy
import pytest
from support.study_cases import sscc


@pytest.fixture
def optimum(tmp_path):
    """Exports a run, and solves its file."""

    def solve(source, *options):
        result = sscc("export", source, "--out", tmp_path / "año 1" / "run.MPS", *options)
        assert result.exit_code == 0, result.output
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        plain = (tmp_path / "año 1" / "run.MPS").replace(tmp_path / "run.mps")
        assert highs.readModel(str(plain)) == highspy.HighsStatus.kOk
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()

    return solve
