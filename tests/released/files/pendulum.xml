<mujoco>
  <worldbody>
    <body name="rod" pos="0 0 1">
      <joint name="pivot" axis="0 1 0" damping="0.02" stiffness="0.5"/>
      <geom type="capsule" fromto="0 0 0 0.4 0 0" size="0.02"/>
    </body>
  </worldbody>
  <actuator><motor joint="pivot" gear="2" ctrlrange="-1 1"/></actuator>
</mujoco>
