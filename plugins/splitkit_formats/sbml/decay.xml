<?xml version="1.0" encoding="UTF-8"?>
<!-- The conformance case of the model "sbml": three molecules, each of which decays at rate 1. -->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model>
    <listOfUnitDefinitions>
      <unitDefinition id="substance"><listOfUnits><unit kind="item"/></listOfUnits></unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
    <listOfSpecies><species id="x" compartment="cell" initialAmount="3"/></listOfSpecies>
    <listOfReactions>
      <reaction id="decay" reversible="false">
        <listOfReactants><speciesReference species="x"/></listOfReactants>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>x</ci></math></kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
