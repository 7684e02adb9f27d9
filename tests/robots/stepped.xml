<mujoco>
  <compiler angle="radian"/>
  <option gravity="0 0 -10"/>
  <worldbody>
    <geom name="floor" type="plane" size="5 5 0.1"/>
    <body name="wheel" pos="2 0 1">
      <joint name="axle" axis="0 0 1" range="-20 20"/>
      <inertial pos="0 0 0" mass="1" diaginertia="2 2 2"/>
    </body>
    <body name="cube" pos="0 0 0.1">
      <freejoint/>
      <geom type="box" size="0.1 0.1 0.1" mass="1"/>
    </body>
    <body name="top" pos="0 2 5">
      <freejoint/>
      <inertial pos="0.5 0 0" mass="1" diaginertia="1 1 1"/>
      <body name="weight" pos="0.5 0 0" euler="0 0 1.5707963267948966">
        <joint name="socket" type="ball"/>
        <inertial pos="0 0 0" mass="50" diaginertia="1 1 1"/>
      </body>
    </body>
    <body name="lid" pos="0.12 0.12 1">
      <freejoint/>
      <geom type="box" size="0.1 0.1 0.1" mass="1"/>
    </body>
  </worldbody>
  <tendon>
    <fixed name="cord"><joint joint="axle" coef="1"/></fixed>
  </tendon>
  <actuator>
    <motor name="drive" joint="axle" gear="4" ctrlrange="-1 0.5"/>
    <motor name="pull" tendon="cord"/>
    <general name="boost" joint="axle" gainprm="10" forcerange="-1 1"/>
  </actuator>
</mujoco>
