"""Storm's sparse engine, or its analysis of fault trees, on one file. It prints JSON."""

import json
import os
import resource
import sys
import time

import stormpy
import stormpy.dft


def value_of(file, asked, constants):
    if file.endswith(".dft"):
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(file))
        return stormpy.dft.analyze_dft(tree, stormpy.parse_properties(asked))[0]
    if file.endswith(".jani"):
        model, properties = stormpy.parse_jani_model(file, property_filter=[asked])
    else:
        model = stormpy.parse_prism_program(file, prism_compatibility=True)
        properties = stormpy.parse_properties(asked, model)
    names = {constant.name for constant in model.constants}
    given = ",".join(f"{name}={value}" for name, value in constants.items() if name in names)
    model, properties = stormpy.instantiate_constants(model, given, properties=properties)
    built = stormpy.build_model(model, properties)
    return stormpy.model_checking(built, properties[0]).get_value(built.initial_states[0])


if __name__ == "__main__":
    file, asked, constants, seconds = sys.argv[1:]
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (int(seconds), int(seconds)))
    with os.fdopen(os.dup(1), "w") as output:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm's own log
        try:
            found = {"value": value_of(file, asked, json.loads(constants))}
        except Exception as error:
            found = {"failure": str(error)[:80]}
        json.dump(found | {"seconds": time.process_time()}, output)
